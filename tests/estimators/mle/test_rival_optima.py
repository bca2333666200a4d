"""Of two maxima that are nearly level, a search ends at the higher, whichever that is.

A scan or a subsample misjudges them, so it favours the wrong one on one side of the tie.
"""

import numpy as np
import pytest
from scipy import optimize

import hawkes_infer as hi
from tests.references import direct as reference

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
SLOW = hi.Hawkes(hi.Exponential(0.8, 1), 0.2)


def local_maximum(events, decay):
    """The log-likelihood of one exponential at its maximum near this decay."""
    times, count = events.times, len(events)

    def loss(logs):
        branching, rate = np.exp(logs)
        sums = np.exp(np.logaddexp.accumulate(rate * times)[:-1] - rate * times[1:])
        # At a maximum the compensator equals the count, which settles the baseline.
        offspring = branching * -np.expm1(-rate * (events.end - times)).sum()
        baseline = (count - offspring) / events.end
        if baseline <= 0:
            return np.inf
        return count - np.log(baseline + branching * rate * np.append(0, sums)).sum()

    start = np.log([0.5, decay])
    options = {"xatol": 1e-3, "fatol": 1e-3, "initial_simplex": start - 0.5 * np.eye(3, 2)}
    return -optimize.minimize(loss, start, method="Nelder-Mead", options=options).fun


@pytest.mark.parametrize(("end", "lead"), [(600, 0.03), (40_000, 5)], ids=["scan", "subsample"])
def test_the_higher_of_two_nearly_level_maxima_is_found(end, lead):
    """Slow clusters make one maximum. A close twin of every tenth event makes the other."""
    times = reference.simulate(SLOW, end, seed=1).times
    twinned = times[::10]

    def with_twins(lag):
        return hi.Events(np.append(times, twinned + lag), end=end + 1)

    def maxima(lag):
        return local_maximum(with_twins(lag), 1), local_maximum(with_twins(lag), 1 / lag)

    # Each twin adds about −log(lag) to the fast maximum, and the slow one hardly moves.
    level_lag = 2e-5
    for _ in range(3):
        slow, fast = maxima(level_lag)
        level_lag *= np.exp((fast - slow) / twinned.size)

    for side in (-1, 1):
        lag = level_lag * np.exp(-side * lead / twinned.size)
        slow, fast = maxima(lag)
        assert 0 < side * (fast - slow) < 2 * lead
        # The plain exponential has a search to itself; an equal kernel takes the general one.
        for kernel in (hi.Exponential(), hi.SumExponential(1)):
            assert hi.fit(kernel, with_twins(lag)).llf == pytest.approx(max(slow, fast), abs=0.01)
