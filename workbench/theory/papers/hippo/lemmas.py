"""The HIPPO paper's lemmas, and its theorem on the edge variables that it is stated for."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from workbench.common.arrays import Array, dots, norm
from workbench.methods.admm.hippo import HIPPO
from workbench.theory.papers import admm
from workbench.theory.papers.hippo.theorem import AsynchronousHIPPOTheorem
from workbench.theory.papers.lemma import Lemma, Test, Trace, at_most, require


def error_bound(trace: Trace) -> Iterator[Test]:
    """‖e‖ ≤ ‖ΠΔx‖, with Πᵢ = M at gradient agents and min{2M, L_H‖Δxᵢ‖/2} at Newton agents."""
    trace.require_assumptions()
    admm.require_plain(trace)
    for t, (before, after) in enumerate(trace.steps()):
        moves = np.linalg.norm(after.x - before.x, axis=1)
        newton = [trace.case.newton_error(move) for move in moves]
        factors = np.where(trace.method.newton_mask(trace.n, t), newton, trace.case.M)
        error = norm(admm.step_error(trace, before, after, t))
        yield at_most(error, norm(factors * moves), trace.force_noise)


def expectation(trace: Trace) -> Iterator[Test]:
    """Theorem 1 on its own iteration (23), with the expectation over one step taken exactly.

    On a graph with cycles many α are optimal. The printed claim measures the distance to a fixed
    one, which random steps leave for good; the corrected claim measures it to the nearest.
    Both use the η of the proof.
    """
    admm.require_plain(trace, synchronous=False)
    case, method, theorem = trace.case, trace.method, AsynchronousHIPPOTheorem(trace.case)
    bound = theorem.bound()
    require(bound.applies, bound.reason)
    (source, destination), (agent, link) = admm.ends(trace), theorem.chances
    signed = source - destination
    fixed = np.linalg.lstsq(signed.T, theorem.phi_star)[0]
    nearest = link[:, None] * signed @ np.linalg.pinv(signed.T * link @ signed) @ signed.T
    weights = [
        theorem.epsilon,
        2 * method.mu_z,
        2 / method.mu_z,
        method.mu_theta,
        1 / method.mu_theta,
    ]
    chances = np.concatenate([agent, link, link, agent[:1], agent[:1]])

    def blocks(variables: Any, best: Array) -> Array:
        x, z, y, theta, lam = variables
        offsets = x - case.x_star, z - case.x_star, y[: len(z)] - best, theta - case.x_star
        parts = zip(weights, [*offsets, lam - theorem.lam_star])
        return np.concatenate([weight * dots(v, v) for weight, v in parts])

    variables, rng = admm.edge_start(trace), np.random.default_rng(case.seed)
    noise = case.round_off * np.sqrt(blocks(variables, fixed) @ (1 / chances))
    for t in range(trace.length):
        alpha, target = variables[2][: len(link)], admm.edge_step(trace, t, *variables)
        best = fixed if trace.printed else alpha - nearest @ (alpha - fixed)
        now = blocks(variables, best) @ (1 / chances)
        expected = now + (blocks(target, best) - blocks(variables, best)).sum()
        if t or not theorem.first_step(trace.states[0]):
            yield at_most(np.sqrt(max(expected, 0)), (bound.rate or 1.0) * np.sqrt(now), noise)
        awake = method.scheme.draw(trace.n, t, rng) | (t == 0)  # so that λ ∈ ∂g(θ) from then on
        live = (source + destination) @ awake > 0
        masks = awake, live, np.tile(live, 2), awake[:1], awake[:1]
        variables = [
            np.where(m[:, None], new, old) for m, new, old in zip(masks, target, variables)
        ]


LEMMAS = {
    "hippo.lemma1": Lemma((HIPPO,), admm.reduced),
    "hippo.lemma2": Lemma((HIPPO,), admm.optimality),
    "hippo.lemma3": Lemma((HIPPO,), error_bound),
    "hippo.edge-variables": Lemma((HIPPO,), expectation),
}
