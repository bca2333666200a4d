"""95% intervals must cover 92 to 98% of the time."""

import numpy as np
import pytest

import hawkes_infer as hi
from tests.references import direct as reference

pytestmark = pytest.mark.slow

TRUTHS = {
    "exponential": hi.Exponential(0.5, 2.0),
    "sum": hi.SumExponential(branching=[0.3, 0.35], decay=[0.5, 15.0]),
    "carma": hi.CARMA(a=[15.5, 7.5], b=[4.875, 5.4]),
    "gamma": hi.Gamma(0.6, 0.6, 1.5),
    "fractional": hi.Fractional(0.08, 0.25),
    "power-law": hi.PowerLaw(0.06, 0.02, 1.4),
    "mittag-leffler": hi.MittagLeffler(0.6, 0.7, 2.0),
}


@pytest.mark.parametrize("kernel", TRUTHS.values(), ids=TRUTHS)
def test_interval_coverage(kernel):
    truth = np.hstack([0.5, *reference.parameters(kernel).values(), kernel.branching_ratio])
    covered = []
    for seed in range(400):
        events = reference.simulate(hi.Hawkes(kernel, 0.5), 3000, seed)
        table = hi.fit(reference.left_out(kernel), events).estimates()
        covered.append((table["lower"] <= truth) & (truth <= table["upper"]))
    coverage = np.mean(covered, axis=0)[np.isfinite(truth)]
    print(dict(zip(table.index, coverage.tolist(), strict=False)))
    assert np.all((coverage >= 0.92) & (coverage <= 0.98))
