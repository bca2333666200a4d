"""The evidence at which `sparse=True` keeps a link."""

import numpy as np
import pytest
from scipy import optimize, stats

import hawkes_infer as hi

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
DECAY, END = 20, 60


def likelihood_ratio(sources, targets):
    """Twice what the targets' log-likelihood gains from a link, over a constant rate."""
    lags = targets[:, None] - sources
    sums = np.where(lags > 0, DECAY * np.exp(-DECAY * np.abs(lags)), 0).sum(axis=1)
    masses = -np.expm1(-DECAY * (END - sources)).sum()

    def loss(share):
        return -np.log(1 - share + share * sums * END / masses).sum()

    return -2 * optimize.minimize_scalar(loss, bounds=(0, 1), method="bounded").fun


@pytest.mark.parametrize("margin", [-0.2, 0.2])
def test_a_link_is_kept_from_a_one_sided_p_value_of_0_002(margin):
    """Both types are regular, and every third b follows an a at a lag that sets the evidence."""
    a = np.arange(END) + 0.1

    def b(lag):
        return a + np.where(np.arange(END) % 3, 0.6, lag)

    threshold = stats.norm.isf(0.002) ** 2
    lag = optimize.brentq(lambda lag: likelihood_ratio(a, b(lag)) - threshold - margin, 0.01, 0.3)
    events = hi.Events(np.append(a, b(lag)), types=np.repeat(["a", "b"], END), end=END)
    fit = hi.fit(hi.Exponential(decay=DECAY), events, sparse=True)
    assert list(fit.links().index) == ["a → b"] * (margin > 0)
