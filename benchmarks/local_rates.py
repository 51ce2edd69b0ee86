"""How well the local rate predicts the measured one, on random smooth instances."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import workbench as wb
from workbench.engine.simulation import Simulation, all_agents, starting_point
from workbench.methods.method import arrays_of, with_arrays

METHODS = [
    wb.ESOM(K=0),
    wb.ESOM(K=2),
    wb.DQM(),
    wb.HIPPO(newton=0.5),
    wb.PMM(),
    wb.DADMM(),
    wb.DLM(),
    wb.FirstOrderADMM(),
    wb.EXTRA(),
    wb.NIDS(),
    wb.GradientTracking(),
]


def instance(method: wb.Method, seed: int) -> tuple[wb.Method, wb.Problem, wb.Network]:
    """4 to 12 agents, dimension 2 to 4, and each hyper-parameter within 3 times its default."""
    rng = np.random.default_rng(seed)
    agents, dimension = int(rng.integers(4, 13)), int(rng.integers(2, 5))
    if seed % 2:
        problem = wb.synthetic.quadratic(agents, dimension, 10 ** rng.uniform(0.3, 2), seed)
    else:
        problem = wb.synthetic.logistic(agents, 8, dimension, 10 ** rng.uniform(-2, 0), seed)
    network = wb.topologies.binomial(agents, 0.5, seed)
    usual = method.resolved(problem, network)
    values = {f.name: getattr(usual, f.name) * 3 ** rng.uniform(-1, 1) for f in method.left_open()}
    return method.replace(**values), problem, network


def long_run_rate(method: wb.Method, problem: wb.Problem, network: wb.Network) -> float:
    """The rate over the later half of 72 digits, where a plain run has 13 to tell modes apart.

    The method runs on the real problem. Each time its steps are down to 1e-8, its distance from
    its resting point is enlarged 1,000 times, and it goes on from there.
    """
    method, start = method.resolved(problem, network), starting_point(None, problem)
    simulation = Simulation(method, all_agents(problem, network), start)

    def steps_until(length: float) -> int:
        for count in range(1, 20_000):
            before = simulation.state.x
            if np.linalg.norm(simulation.advance().x - before) < length * problem.extent:
                return count
        return count

    counts, sizes = [], []
    for _ in range(24):
        counts.append(steps_until(1e-8))
        near = arrays_of(simulation.state)
        steps_until(1e-13)
        rest = arrays_of(simulation.state)
        sizes.append(np.linalg.norm(near["x"] - rest["x"]))
        moved = {name: rest[name] + 1e3 * (near[name] - rest[name]) for name in rest}
        simulation.state = with_arrays(simulation.state, moved)
    logs = np.log(sizes) - np.log(1e3) * np.arange(24)
    return float(np.exp(np.polyfit(np.cumsum(counts)[12:], logs[12:], 1)[0]))


def agreement(method: wb.Method, seeds: range) -> pd.DataFrame:
    """|log(measured)/log(local) − 1| for each instance that converges, by both measurements."""
    gaps = []
    for seed in seeds:
        case = instance(method, seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", wb.DivergenceWarning)
            run = wb.run(*case, 20_000, 1e-13, progress=False)
        if run.error < 1e-10:
            measured = [run.rate, long_run_rate(*case)]
            gaps.append(np.abs(np.log(measured) / np.log(wb.local_rate(*case)) - 1))
    return pd.DataFrame(gaps, columns=["run.rate", "long run"])


def measure() -> pd.DataFrame:
    rows = []
    for method, gaps in zip(
        METHODS, Parallel(-1)(delayed(agreement)(m, range(50)) for m in METHODS)
    ):
        within = {f"{k} within 2%": f"{share:.0%}" for k, share in (gaps <= 0.02).mean().items()}
        rows.append({"method": method.label, "converged, of 50": len(gaps)} | within)
    return pd.DataFrame(rows)
