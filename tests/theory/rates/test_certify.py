from dataclasses import replace

import numpy as np
import pytest

import workbench as wb
from tests.instances import irregular

RING = wb.topologies.ring(20, 4)
COVERED = [wb.PMM(), wb.DADMM(), wb.DLM(), wb.EXTRA(), wb.NIDS(), wb.GradientTracking()]


@pytest.mark.parametrize(
    ("alpha", "epsilon", "rate"), [(10, 1, 0.9117), (30, 1, 0.7712), (3, 5, 0.9716)]
)
def test_pmm_on_the_ring(alpha, epsilon, rate):
    certificate = wb.certify(wb.PMM(alpha, epsilon), RING, m=1.0, M=10.0)
    assert certificate.rate == pytest.approx(rate, abs=1e-3)
    assert certificate.lower_bound == pytest.approx(rate, abs=1e-3)
    assert certificate.check()
    assert not replace(certificate, rate=rate - 0.01).check()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("method", COVERED, ids=repr)
def test_no_local_rate_is_above_the_certified_one(method, seed):
    rng = np.random.default_rng(seed)
    network = wb.topologies.regular(8, int(rng.integers(2, 6)), seed)
    problem = [wb.synthetic.quadratic(8, 2, 20, seed), wb.synthetic.logistic(8, l2=1, seed=seed)][
        seed % 2
    ]
    usual = method.resolved(problem, network).facts()
    method = method.replace(
        **{name: value * 3 ** rng.uniform(-1, 1) for name, value in usual.items()}
    )
    certificate = wb.certify(method, network, problem.m, problem.M)
    assert certificate.check()
    assert wb.local_rate(method, problem, network) <= certificate.rate + 1e-9
    worst = wb.Problem(wb.Quadratic(certificate.worst_curvatures, np.arange(8)))
    assert wb.local_rate(method, worst, network) == pytest.approx(certificate.lower_bound, abs=1e-7)


@pytest.mark.parametrize(
    ("method", "bounds", "message"),
    [
        (wb.ESOM(), (1, 10), "does not cover ESOM"),
        (wb.DADMM(), (1, 10), "regular graphs"),
        (wb.EXTRA(), (0, 10), "positive"),
        (wb.EXTRA(), (10, 1), "above M"),
    ],
)
def test_refusals(method, bounds, message):
    with pytest.raises(ValueError, match=message):
        wb.certify(method, irregular(), *bounds)
