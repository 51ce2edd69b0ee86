"""The local rate: the spectral radius of the linearised step, or of a varying one its exponent."""

import numpy as np
from scipy.sparse.linalg import ArpackError

from workbench.common.arrays import norm
from workbench.common.errors import MethodError, NotSupported
from workbench.engine.loop import run
from workbench.engine.simulation import Simulation, all_agents, starting_point
from workbench.engine.stopping import CONVERGED
from workbench.methods.admm.bfgs_admm import BFGSADMM
from workbench.methods.admm.hippo import HIPPO
from workbench.methods.method import Method, prepare
from workbench.methods.per_agent import arranged
from workbench.networks.network import Network
from workbench.problems.problem import Problem
from workbench.theory.rates.exponent import Estimate, top_exponent
from workbench.theory.rates.limit_point import AT_REST, RESOLVED_BY_VALUES, TOO_SLOW, Ending, ending
from workbench.theory.rates.line_search import at_its_limit, reads_values
from workbench.theory.rates.linearisation import Linearisation, at_rest, is_affine, on_the_tangent
from workbench.theory.rates.modes import Modes, by_arnoldi, confirm
from workbench.theory.rates.schedules import is_held_back, require_no_threshold, uses
from workbench.theory.rates.tangent import model_in_place
from workbench.theory.rates.variation import variation

_DENSE_STATE = 150  # numbers in the state up to which the Jacobian is formed
_DENSE_OWN_STATE = 700  # the same for a user's method, whose state may hold anything
# Up to these sizes a dense Jacobian is still affordable, if Arnoldi's method fails.
_FALLBACK_STATE, _FALLBACK_OWN_STATE = 5000, 2000
_ROUGH = 1e-6  # an accuracy above this is for tuning, and skips the costly confirmations
_SETTLING_STEPS = 30_000
_SEEDS = 5


class _NoOneMap(NotSupported):
    """The step has no single linearisation. `period` is the iteration by which that shows."""

    def __init__(self, method: Method, why: str, period: int = 1) -> None:
        super().__init__(f"{method.name} has no exact local rate: its step {why}.")
        self.period = period


def local_rate(
    method: Method, problem: Problem, network: Network, *, approximate: bool = False
) -> float:
    """Compute the factor by which the error shrinks in one iteration, near the method's limit.

    This is the spectral radius of the method's own step, linearised at its fixed point. It is exact
    for this problem and this network, and it works for a method of your own. It says nothing of how
    the method behaves far from its limit.

    Parameters
    ----------
    method : Method
        The method. Hyper-parameters that were left open take their defaults.
    problem : Problem
        The agents' losses, and the regularizer if there is one.
    network : Network
        A fixed network without faults. It may be directed.
    approximate : bool, default False
        Whether to return an estimate for a method that has no local rate. For BFGS-ADMM without
        `nu`, that is the local rate if each BFGS matrix became the Hessian. For any other, it is
        the geometric mean of the rates fitted to five runs. A minibatch method is still refused.

    Returns
    -------
    float
        The rate. Smaller is faster, and above 1 the fixed point repels. A result that is not exact
        is a float with two attributes: `label` says what it is, and `interval` is a 99.9%
        confidence interval or None.

    Raises
    ------
    NotSupported
        If the method has no local rate. The message gives the cause: a quasi-Newton matrix, which
        has no unique limit; minibatches; a kink, a threshold or added noise at the limit; or a
        varying step that does not tend to the optimum, shows no steady rate, or is held back by a
        threshold or a bias that fades.
    MethodError
        If the method declares `exact = True` but its fixed point is not the optimum, or if its step
        is not a pure function of its state.

    See Also
    --------
    rates : The local rate beside the paper's, the certified and the measured one.

    Notes
    -----
    An eigenvalue counts if a run can excite it and it shows in x, or if it makes the state grow. So
    a conserved quantity, such as the sum of the dual variables, does not count. With a regularizer,
    the step is linearised on the optimum's active set.

    A random or periodic step has no single linearisation. Its rate is then the top Lyapunov
    exponent, given as a factor: the mean growth of a small offset over 8,000 to 64,000 steps on the
    second-order model of the losses. An event that is too rare or too late for that run is missed.
    A step that reads `agents.iteration` is tried at the first 3,000 iterations to see whether it
    varies.

    A step that reads function values is linearised where a run from zero ends, with the step sizes
    that it accepts there. That needs its comparisons of values to stay the same near the limit. A
    line search along a direction that vanishes at the limit is refused, because the values that it
    compares become equal.

    Examples
    --------
    >>> problem = wb.synthetic.quadratic(agents=5, dimension=2)
    >>> network = wb.topologies.ring(5)
    >>> round(wb.local_rate(wb.DQM(c=2), problem, network), 3)
    0.732

    With too long a step, EXTRA diverges.

    >>> round(wb.local_rate(wb.EXTRA(step=0.5), problem, network), 2)
    4.66
    """
    problem = arranged(problem, network)._solved_exactly()
    method = prepare(method, problem, network)
    network.require_fixed("A local rate")
    if not method.plain and _takes_samples(method, problem, network):
        raise NotSupported(
            f"{method.name} has no local rate here: it takes gradients of single samples, which "
            "the second-order model of the losses does not have."
        )
    searches = reads_values(method, problem, network)
    try:
        if searches and not method.why_no_local_rate():
            step = at_its_limit(method, problem, network, _SETTLING_STEPS)
            label = "the rate at the end of a run from zero, while its tests of values end alike"
            return Estimate(_radius(method, step, plain=False), label)
        try:
            return exact_rate(method, problem, network)
        except _NoOneMap as varying:
            period = varying.period
        return _of_a_varying_step(method, problem, network, period)
    except NotSupported as cause:
        if not approximate or isinstance(cause, MethodError):
            raise
    if type(method) is BFGSADMM and method.nu is None:
        newton = HIPPO(1 / method.mu1, 1 / method.mu2, method.epsilon)
        label = "the local rate if each BFGS matrix became the Hessian"
        return Estimate(exact_rate(newton, problem, network), label)
    level = RESOLVED_BY_VALUES if searches else 1e-12
    runs = [run(method, problem, network, 3000, level, seed=seed) for seed in range(_SEEDS)]
    label = f"the geometric mean of the rates fitted to runs with {_SEEDS} seeds"
    if searches:
        label += f", down to error {level:g}"
    return Estimate(np.exp(np.mean(np.log([each.rate for each in runs]))), label)


def _takes_samples(method: Method, problem: Problem, network: Network) -> bool:
    agents = all_agents(problem, network)
    with np.errstate(all="ignore"):
        Simulation(method, agents, starting_point(None, problem)).advance()
    return "samples" in agents.used


def exact_rate(method: Method, problem: Problem, network: Network, accuracy: float = 1e-9) -> float:
    """`local_rate` of a resolved method whose step never varies.

    With a rough `accuracy`, as for tuning, a method that says it is exact is believed.
    """
    network.require_fixed("A local rate")
    if reason := method.why_no_local_rate():
        raise NotSupported(
            f"{method.name} has no exact local rate: {reason}. "
            "local_rate(..., approximate=True) gives the nearest figure, labelled."
        )
    if reads_values(method, problem, network):
        raise NotSupported(f"{method.name} has no exact local rate: it reads function values.")
    step = linearise(method, problem, network, believe=accuracy > _ROUGH)
    plain = method.plain and method.exact and problem.regularizer is None and not method.redundant
    return _radius(method, step, bool(plain), accuracy)


def _radius(method: Method, step: Linearisation, plain: bool, accuracy: float = 1e-9) -> float:
    """The greatest modulus that counts. If the step is `plain`, that is all but conserved sums."""
    if step.size > (_DENSE_STATE if method.plain or accuracy > _ROUGH else _DENSE_OWN_STATE):
        try:
            rate = by_arnoldi(step, not plain, accuracy)
            if not plain and accuracy <= _ROUGH:
                confirm(step, rate)
            return rate
        except (ArpackError, NotSupported) as cause:
            if step.size > (_FALLBACK_STATE if plain else _FALLBACK_OWN_STATE):
                crowded = f"On a state of {step.size:,} numbers the slowest modes are too crowded."
                raise NotSupported(
                    f"{crowded if isinstance(cause, ArpackError) else cause} "
                    "local_rate(..., approximate=True) measures the rate."
                ) from None
    if plain:
        rate = float(np.abs(np.linalg.eigvals([step.power(v) for v in np.eye(step.size)])).max())
        if abs(rate - 1) > 1e-8:  # or it may be a conserved sum that round-off has hidden
            return rate
    return Modes(step).rate()


def linearise(
    method: Method, problem: Problem, network: Network, believe: bool = False
) -> Linearisation:
    """The step of a resolved method at its limit, or at the optimum if it has none.

    Where the limit is known to be the optimum, that is the step on the problem's second-order
    model. Otherwise the method is first run until it rests.
    """
    if varies := variation(method, problem, network):
        raise _NoOneMap(method, *varies)
    if not method.shipped and "iteration" in uses(method, problem, network):
        require_no_threshold(method, problem, network, varies=False)
    tangent = on_the_tangent(method, problem, network)
    if tangent and method.exact and (method.plain or believe):
        return tangent
    bias = _bias(method, problem, network, tangent) if tangent else None
    if bias and method.exact:
        raise _not_exact(method, f"it is {bias:.2g} times the problem's own size away")
    if tangent and bias is not None and _model_suffices(method, problem, network, bias):
        return tangent
    end = ending(method, problem, network, _SETTLING_STEPS)
    if end.kind == AT_REST and method.exact:
        raise _not_exact(method, f"it comes to rest at error {end.errors[-1]:.2g}")
    if tangent and end.kind == CONVERGED and _model_suffices(method, problem, network, 0.0):
        return tangent
    if end.kind in (CONVERGED, AT_REST):
        if step := at_rest(method, problem, network, end.state):
            return step
    elif tangent and (method.exact or bias == 0 or not _is_inside(end)):
        return tangent
    if tangent and end.kind == CONVERGED and problem.regularizer is not None:
        return tangent  # differences met the prox's kink, and the model keeps to one side of it
    if tangent:
        raise NotSupported(
            f"{method.name} has no local rate here: in {len(end.errors) - 1:,} steps it reached no "
            "point at which its step is smooth. Try other hyper-parameters."
        )
    raise _NoOneMap(method, "is not linear near a fixed point, or its state keeps a clock")


def _is_inside(end: Ending) -> bool:
    """Whether a run that has not ended is at least not on its way out."""
    return end.kind == TOO_SLOW or bool(end.errors[-1] < end.errors[0])


def _not_exact(method: Method, evidence: str) -> MethodError:
    return MethodError(
        f"{method.name} says exact = True, but its fixed point is not the optimum: {evidence}. "
        "Mend the step, or set exact = False."
    )


def _bias(method: Method, problem: Problem, network: Network, step: Linearisation) -> float | None:
    """How far the model's fixed point is from the optimum, if linear algebra can tell."""
    if problem.regularizer is not None or step.size > _DENSE_OWN_STATE:
        return None
    model, size = model_in_place(problem), problem.extent or 1.0
    if not is_affine(method, model, network, size):
        return None
    best = problem.loss.everywhere(problem.optimum.x)
    start = best + size * np.random.default_rng(0).standard_normal(best.shape) / best.size**0.5
    simulation = Simulation(method, all_agents(model, network), start)
    first, second = simulation.advance(), simulation.advance()
    if (found := Modes(step).total_move(step.flat(second) - step.flat(first))) is None:
        return None
    distance = norm(first.x + found[0].reshape(best.shape) - best)
    return distance / size if distance > found[1] + 1e-8 * size else 0.0


def _model_suffices(method: Method, problem: Problem, network: Network, bias: float) -> bool:
    """Whether the model has all that the step depends on at its limit."""
    if problem.regularizer is not None:
        return False
    if not is_affine(method, model_in_place(problem), network, problem.extent or 1.0):
        return False
    if problem.loss.constant_hessian:
        return True
    return not bias and not run(method, problem, network, 3).history["hessians"].iloc[-1]


def _of_a_varying_step(method: Method, problem: Problem, network: Network, period: int) -> Estimate:
    """The exponent at the optimum, once the method is seen to go there if it goes anywhere."""
    if method.exact is False:
        raise _no_limit(method, "as it says itself")
    rate = top_exponent(method, problem, network, period)
    timed = not method.shipped and uses(method, problem, network) != {"draw"}
    if timed:
        require_no_threshold(method, problem, network, varies=True)
    if rate >= 1 or method.plain:
        return rate
    needed = 300 + int(np.log(1e-20) / np.log(max(rate, 0.1)))
    model = problem if problem.regularizer else model_in_place(problem)
    end = ending(
        method, model, network, int(np.clip(needed, _SETTLING_STEPS / 2, 2 * _SETTLING_STEPS))
    )
    late = end.errors[len(end.errors) // 2 :]
    expected = rate ** (len(late) / 2)
    evidence = f"its error is still {end.errors[-1]:.2g} after {len(end.errors) - 1:,} steps"
    if end.kind == CONVERGED:
        if timed and rate > 0 and is_held_back(method, problem, network, rate, end.errors):
            raise _held_back(method, rate, f"it needs {len(end.errors) - 1:,} steps to converge")
        return rate
    if late[-len(late) // 4 :].max() < late.max() * expected**0.25:
        return rate
    if timed and end.kind != AT_REST and end.errors.max() < 100:
        raise _held_back(method, rate, evidence)
    if method.exact and end.errors.max() < 100:  # a run that left says nothing of a fixed point
        raise _not_exact(method, evidence)
    raise _no_limit(method, evidence)


def _held_back(method: Method, rate: float, evidence: str) -> NotSupported:
    return NotSupported(
        f"{method.name} has no local rate: an offset shrinks by {rate:.4g} an iteration, but a run "
        f"is slower ({evidence}). A bias in its step, which may fade with time, sets its pace. "
        "local_rate(..., approximate=True) measures runs instead."
    )


def _no_limit(method: Method, evidence: str) -> NotSupported:
    return NotSupported(
        f"{method.name} has no local rate: its step varies and a run does not tend to the optimum "
        f"({evidence}), so it has no limit to measure from."
    )
