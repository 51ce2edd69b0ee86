"""The BFGS-ADMM paper's results beside its theorem."""

from collections.abc import Iterator

import numpy as np

from workbench.common.arrays import norm
from workbench.methods.admm.bfgs_admm import BFGSADMM
from workbench.methods.admm.first_order_admm import FirstOrderADMM
from workbench.methods.gradient.extra import EXTRA
from workbench.problems.logistic import Logistic
from workbench.theory.papers import admm
from workbench.theory.papers.lemma import (
    LIMIT_TOLERANCE,
    Lemma,
    Test,
    Trace,
    Undecided,
    at_most,
    require,
    vanishes,
)

_LAST, _ENOUGH = 5, 50  # the steps at which a limit is read; the fewest that can show a plateau


def subgradient(trace: Trace) -> Iterator[Test]:
    """λ₊ ∈ ∂g(θ₊). That is θ₊ = prox(θ₊ + tλ₊) at any t, here one that the method does not use."""
    g, t = trace.case.problem.regularizer, 3 * trace.method.mu2
    require(g is not None, "Without a regularizer λ stays 0, and there is nothing to check.")
    assert g is not None
    for state in trace.states[1:]:
        test = vanishes([state.theta, -g.prox(state.theta + t * state.lam, t)], trace.x_noise)
        yield test._replace(size=max(test.size, t * norm(state.lam)))


def error_bound(trace: Trace) -> Iterator[Test]:
    """‖e‖ ≤ ‖B₊ − B‖‖Δx‖, and ‖e‖ ≤ M‖Δx‖ for the first-order variant.

    The printed lemma does not exclude the cap of the paper's Remark 2.
    """
    trace.require_assumptions()
    learns = isinstance(trace.method, BFGSADMM)
    require(
        trace.printed or not (learns and trace.method.nu),
        "Its proof uses the secant equation, which a cap nu breaks.",
    )
    for t, (before, after) in enumerate(trace.steps()):
        factor = trace.case.M
        if learns:
            change = admm.curvatures(trace, after.x, t + 1) - admm.curvatures(trace, before.x, t)
            factor = np.abs(np.linalg.eigvalsh(change)).max()
        error = norm(admm.step_error(trace, before, after, t))
        yield at_most(error, factor * norm(after.x - before.x), trace.force_noise)


def vanishing_error(trace: Trace) -> Iterator[Test]:
    """Remark 3: ‖B₊ − B‖ and ‖e‖/‖Δx‖ tend to 0. They are read in units of M.

    At round-off B stops changing whether the remark is true or not, so only longer steps count.
    A finite run cannot refute a limit that it is still nearing. It fails only on a plateau of
    the first-order variant, since BFGS may leave one, or stay on it by our rule for skipping.
    """
    trace.require_assumptions()
    require(not getattr(trace.method, "nu", None), "It uses Lemma 4, which a cap nu breaks.")
    sizes = []
    for t, (before, after) in enumerate(trace.steps()):
        if (move := norm(after.x - before.x)) > trace.x_noise:
            size = norm(admm.step_error(trace, before, after, t)) / move
            if isinstance(trace.method, BFGSADMM):
                change = np.linalg.eigvalsh(after.curvature - before.curvature)
                size = max(size, np.abs(change).max())
            sizes.append(size / trace.case.M)
    half = len(sizes) // 2
    reached = max(sizes[-_LAST:], default=0) <= LIMIT_TOLERANCE
    level = len(sizes) >= _ENOUGH and min(sizes[half:]) > max(sizes[half:]) / 2
    if not reached and (isinstance(trace.method, BFGSADMM) or not (level and trace.settled())):
        raise Undecided(f"The run ends with ‖e‖/‖Δx‖ or ‖B₊ − B‖ at {sizes[-1]:.2g} times M.")
    for size in sizes[-_LAST:]:
        yield at_most(size, LIMIT_TOLERANCE, 0.0)


def dual_bound(trace: Trace) -> Iterator[Test]:
    """With X = [Eₛ; C], the duals u = (α, λ) have σ₊‖u − u*‖² ≤ ‖Xᵀ(u − u*)‖²."""
    admm.require_plain(trace)
    X = np.vstack([np.subtract(*admm.ends(trace)), np.eye(1, trace.n)])
    best = np.linalg.lstsq(X.T, -trace.case.gradient_star)[0]
    variables = admm.edge_start(trace)
    for t in range(len(trace.states) - 1):
        variables = admm.edge_step(trace, t, *variables)
        offset = np.vstack([variables[2][: len(X) - 1], variables[4]]) - best
        left = trace.case.spectrum.anchored() ** 0.5 * norm(offset)
        yield at_most(left, norm(X.T @ offset), trace.force_noise)


def inverse(trace: Trace) -> Iterator[Test]:
    """The d rank-one updates of (18) turn B⁻¹ into H⁻¹. The printed (19) lacks a square root."""
    mu_z, mu_theta, epsilon = trace.method.penalties
    shift = mu_z * trace.case.network.degree + mu_theta * (np.arange(trace.n) == 0) + epsilon
    for state in trace.states:
        C = np.linalg.inv(state.curvature)
        noise = 1e-12 * norm(C)
        for unit in np.eye(trace.d):
            v = np.outer(shift if trace.printed else np.sqrt(shift), unit)[:, :, None]
            C = C - C @ v @ v.mT @ C / (1 + v.mT @ C @ v)
        H = state.curvature + shift[:, None, None] * np.eye(trace.d)
        yield vanishes([C, -np.linalg.inv(H)], noise)


def logistic_loss(trace: Trace) -> Iterator[Test]:
    """Section V's ln(1 + e^(∓z)) + (1 − y)z, for y in {0, 1}, is the logistic loss at z = wᵀx."""
    for z in np.linspace(-6, 6, 25):
        y = np.array([0.0, 1.0])
        stated = np.log1p(np.exp(z if trace.printed else -z)) + (1 - y) * z
        actual = Logistic(np.ones((2, 1, 1)), y[:, None]).value(np.full((2, 1), z))
        yield vanishes([stated, -actual], 1e-12)


def extra(trace: Trace) -> Iterator[Test]:
    """With steps 1/ε and W = I − L/(μ₁ε), the first-order variant is EXTRA, and obeys (22).

    The printed (22) has L/(2μ₁) where L/(2μ₁ε) belongs.
    """
    signed, epsilon = np.subtract(*admm.ends(trace)), 1 / trace.method.step
    L = signed.T @ signed
    weight = np.trace(trace.disagreement) / (np.trace(L) or 1.0)
    constant = trace.n > 1 and np.allclose(weight * L, trace.disagreement)
    require(constant, 'It needs the same weight on every link: use weights="laplacian".')
    require(not np.ptp(trace.states[0].x, axis=0).any(), "All agents must start at the same point.")
    mu1, gradient = 1 / (weight * epsilon), trace.loss.gradient
    half = np.eye(trace.n) - L / (2 * mu1 * (1 if trace.printed else epsilon))
    path, alpha = [trace.states[0].x], np.zeros((len(signed), trace.d))
    for state, noise in zip(trace.states[1:], trace.path_noise):
        x = path[-1]
        path.append(x - (gradient(x) + signed.T @ alpha + L @ x / (2 * mu1)) / epsilon)
        alpha = alpha + signed @ path[-1] / (2 * mu1)
        tests = [vanishes([path[-1], -state.x], noise)]
        if len(path) > 2:
            terms = [half @ (2 * x - path[-3]), (gradient(path[-3]) - gradient(x)) / epsilon]
            tests.append(vanishes([*terms, -path[-1]], trace.x_noise))
        yield max(tests)


_BOTH = (BFGSADMM, FirstOrderADMM)
LEMMAS = {
    "bfgs-admm.lemma1": Lemma(_BOTH, admm.reduced),
    "bfgs-admm.lemma2": Lemma(_BOTH, subgradient),
    "bfgs-admm.lemma3": Lemma(_BOTH, admm.optimality),
    "bfgs-admm.lemma4": Lemma(_BOTH, error_bound),
    "bfgs-admm.limit": Lemma(
        _BOTH, vanishing_error, ("‖B₊ − B‖ or ‖e‖/‖Δx‖", "0.1%", "share of M")
    ),
    "bfgs-admm.lemma5": Lemma(_BOTH, dual_bound),
    "bfgs-admm.inverse": Lemma((BFGSADMM,), inverse),
    "bfgs-admm.loss": Lemma(_BOTH, logistic_loss),
    "bfgs-admm.extra": Lemma((EXTRA,), extra),
}
