"""Verdicts on users' methods against closed forms, on 10,000 random instances.

Each kind gives True if the answer is right, False if it is false, and None if it is refused.
"""

import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import workbench as wb
from benchmarks.published import LEAD, CoinStep, Diffusion, PeriodicScaffnew
from workbench.common.arrays import Array

Random = np.random.Generator


@dataclass(frozen=True)
class SaysExact(Diffusion):
    exact = True


def _instance(rng: Random, shared: bool = False) -> tuple[wb.Problem, wb.Network, Array, Array]:
    """Scalar quadratics at any scale, with their curvatures and W. `shared`: one minimiser."""
    n = int(rng.integers(2, 9))
    a = 10 ** rng.uniform(-3, 3) * 10 ** rng.uniform(0, 1.3, n)
    centres = 10 ** rng.uniform(-2, 2) * (1 + rng.standard_normal(n) * (not shared))
    network = wb.topologies.binomial(n, rng.uniform(0.3, 1), int(rng.integers(2**31)))
    return wb.Problem(wb.Quadratic(a, -a * centres)), network, a, network.W.toarray()


def _radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _on_zero_sums(top: Array, bottom: Array) -> Array:
    """The map on (x, dual) with these rows, where the dual sums to zero."""
    n = len(top)
    return np.vstack([top, (np.eye(n) - 1 / n) @ bottom])


def _agrees(rate: Any, truth: float) -> bool:
    low, high = getattr(rate, "interval", None) or (rate, rate)
    return bool(low - 1e-6 <= truth <= high + 1e-6)


def redundant_state(rng: Random) -> bool | None:
    """LEAD is x, e ← with v = x − size(∇f + e): e += γQv/size, x = v − γQv."""
    problem, network, a, W = _instance(rng)
    method, eye = LEAD(rng.uniform(0.05, 2.3) / a.max(), *rng.uniform(0.02, 1, 2)), np.eye(len(a))
    v, Q = np.hstack([eye - method.size * np.diag(a), -eye]), method.gamma * (eye - W) / 2
    truth = _radius(_on_zero_sums(v - Q @ v, np.hstack([0 * eye, eye]) + Q @ v))
    return _agrees(wb.local_rate(method, problem, network), truth)


def periodic_rate(rng: Random) -> bool | None:
    """The period's root of the spectral radius of a period's product."""
    problem, network, a, W = _instance(rng)
    period, eye = int(rng.integers(2, 13)), np.eye(len(a))
    method = PeriodicScaffnew(rng.uniform(0.3, 1.9) / a.max(), 1 / period, rng.uniform(0.5, 5))
    v, keep = np.hstack([eye - method.size * np.diag(a), eye]), np.hstack([0 * eye, eye])
    Q = method.mixing * (eye - W) / 2
    quiet, loud = _on_zero_sums(v, keep), _on_zero_sums(v - Q @ v, keep - Q @ v / period)
    truth = _radius(loud @ np.linalg.matrix_power(quiet, period - 1)) ** (1 / period)
    return _agrees(wb.local_rate(method, problem, network), truth)


def _coin(rng: Random) -> tuple[CoinStep, wb.Problem, wb.Network, Array]:
    """On equal losses the mean's offset is multiplied by one of two numbers."""
    network, a = wb.topologies.named("path", int(rng.integers(1, 6))), 10 ** rng.uniform(-2, 2)
    method = CoinStep(
        rng.uniform(0.02, 0.7) / a, rng.uniform(1.2, 2.6) / a, 10 ** rng.uniform(-2, -0.3)
    )
    problem = wb.Problem(wb.Quadratic(np.full(network.agents, a), np.ones(network.agents)))
    return method, problem, network, np.abs(1 - a * np.array([method.short, method.long]))


def random_rate(rng: Random) -> bool | None:
    """The geometric mean of the two."""
    method, problem, network, factors = _coin(rng)
    truth = float(np.exp(np.log(factors) @ [1 - method.p, method.p]))
    return _agrees(wb.local_rate(method, problem, network), truth)


def _verdict(outcome: str, true: bool) -> bool | None:
    return {"holds": true, "violated": not true}.get(outcome)


def in_expectation(rng: Random) -> bool | None:
    """E V₊/V is the mean of the two squares. The claim is that, looser, or 15% to 50% less."""
    method, problem, network, factors = _coin(rng)
    exact, true = factors**2 @ [1 - method.p, method.p], bool(rng.random() < 0.6)
    claimed = min(exact * (rng.choice([1, 1.1]) if true else rng.uniform(0.5, 0.85)), 0.999)
    if abs(claimed / exact - 0.925) < 0.0749:
        claimed = 0.85 * exact  # a claim between those is below the test's resolution
    found = wb.verify(method, problem, network, 60, constant=1 / claimed - 1, trials=3)
    return _verdict(found.outcome, claimed >= exact)


def stated_constant(rng: Random) -> bool | None:
    """With a shared minimiser the offset is multiplied by W(I − size·A), so each ratio is known."""
    problem, network, a, W = _instance(rng, shared=True)
    method, offset = Diffusion(rng.uniform(0.01, 0.25) / a.max()), np.ones(len(a))
    sizes = [len(a)] + [
        (offset := W @ ((1 - method.size * a) * offset)) @ offset for _ in range(25)
    ]
    least, factor = (np.array(sizes[:-1]) / sizes[1:]).min() - 1, rng.choice([0.5, 0.999, 1.001, 2])
    found = wb.verify(method, problem, network, 25, constant=factor * least)
    return _verdict(found.outcome, factor < 1)


def bounding(rng: Random) -> bool | None:
    """V = ‖x₊ − x‖² falls, but bounds the error only if the limit is the optimum."""
    problem, network, a, W = _instance(rng, shared := bool(rng.random() < 0.3))
    method = Diffusion(rng.uniform(0.2, 1) / a.max())

    def moved(state: Any, case: wb.Case) -> float:
        return float(
            np.sum((W @ (state.x - method.size * problem.loss.gradient(state.x)) - state.x) ** 2)
        )

    steps = int(rng.integers(10, 200))
    found = wb.verify(method, problem, network, steps, constant=1e-3, lyapunov=moved)
    if shared or np.allclose(W, 1 / len(a)):
        return _verdict(found.outcome, True)
    return found.outcome == "inconclusive" and found.proved_rate is None


def says_exact(rng: Random) -> bool | None:
    """Diffusion is exact just if the agents share a minimiser."""
    problem, network, a, W = _instance(rng, shared := bool(rng.random() < 0.5))
    method = SaysExact(10 ** rng.uniform(-2, 0.3) / a.max())
    step = W * (1 - method.size * a)
    pull: Any = -method.size * W @ problem.loss.gradient(np.zeros((len(a), 1)))
    limit = np.linalg.solve(np.eye(len(a)) - step, pull)
    exact = shared or np.allclose(limit, problem.optimum.x, 1e-9, 0)  # as on a complete graph
    try:
        return _agrees(wb.local_rate(method, problem, network), _radius(step)) and exact
    except wb.MethodError:
        return not exact


def limit(rng: Random) -> bool | None:
    """NIDS is exact however stiff the problem, and diffusion is not."""
    problem, network, a, W = _instance(rng)
    if rng.random() < 0.5:
        A = a[:, None, None] * np.diag([1, 10 ** rng.choice([0, 1, 10, 12.0])])
        stiff = wb.Problem(wb.Quadratic(A, rng.standard_normal((len(a), 2)) * a[:, None]))
        return _verdict(wb.check_limit(wb.NIDS(), stiff, network, 600).outcome, True)
    found = wb.check_limit(Diffusion(rng.uniform(0.3, 1) / a.max()), problem, network, 600)
    return _verdict(found.outcome, np.allclose(W, 1 / len(a)))


def locality(rng: Random) -> bool | None:
    """A mean over the network at every so many steps, or never."""
    n, every = int(rng.integers(4, 20)), int(rng.integers(1, 60)) * (rng.random() < 0.7)
    problem = wb.Problem(wb.Quadratic(rng.uniform(1, 5, n), rng.standard_normal(n)))
    found = wb.check_locality(
        Diffusion(0.1, every), problem, wb.Network(nx.path_graph(n)), iterations=70
    )
    return _verdict(found.outcome, not every)


KINDS: dict[Callable[[Random], bool | None], int] = {
    redundant_state: 2200,
    periodic_rate: 200,
    random_rate: 100,
    in_expectation: 500,
    stated_constant: 2000,
    bounding: 1500,
    says_exact: 1500,
    limit: 1000,
    locality: 1000,
}


def judge(kind: Callable[[Random], bool | None], seed: int) -> str:
    """ "right", "false" or "refused"."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wb.DivergenceWarning)
        try:
            answer = kind(np.random.default_rng(seed))
        except wb.NotSupported:
            answer = None
    return "refused" if answer is None else "right" if answer else "false"


def measure() -> pd.DataFrame:
    rows = []
    for kind, count in KINDS.items():
        found = Parallel(-1)(delayed(judge)(kind, seed) for seed in range(count))
        seen, seeds = Counter(found), [seed for seed in range(count) if found[seed] == "false"]
        counts = {word: seen[word] for word in ("right", "refused", "false")}
        rows.append(
            {"kind": kind.__name__, "instances": count} | counts | {"false seeds": seeds[:9]}
        )
    return pd.DataFrame(rows)
