"""The log-likelihood with its gradient, through a compiled PyTensor function, against the peers."""

import warnings
from collections.abc import Callable

import Hawkes as omi
import numpy as np
import pytensor
import pytensor.tensor as pt
from hawkes import univariate as hawkes_rs
from intensify._rust import _ext as intensify

import hawkes_infer as hi
from benchmarks.timing import Timed, race, report
from tests.references.direct import simulate

BASELINE, BRANCHING, DECAY = 0.5, 0.7, 2.0
OMORI = hi.PowerLaw(BRANCHING * 0.5 * 0.1**0.5, c=0.1, p=1.5)


def with_gradient(family: type, values: list[float], events: hi.Events) -> Callable[[], float]:
    theta = pt.dvector()
    kernel = family(*(theta[i] for i in range(1, len(values))))
    value = hi.log_likelihood(hi.Hawkes(kernel, theta[0]), events)
    function = pytensor.function([theta], [value, pytensor.grad(value, theta)])
    return lambda: function(values)[0]


def omi_estimator(kernel: str, events: hi.Events) -> omi.estimator:
    estimator = omi.estimator().set_kernel(kernel).set_baseline("const")
    return estimator.set_data({"T": np.array(events.times)}, [0, events.end])


def require_agreement(timings: dict[str, Timed], events: hi.Events) -> None:
    values = [float(timed.result) for timed in timings.values()]
    assert np.ptp(values) < 1e-6 * len(events), values


def main() -> None:
    warnings.filterwarnings("ignore", module="Hawkes")
    events = simulate(hi.Hawkes(hi.Exponential(BRANCHING, DECAY), BASELINE), 6e5, seed=1)
    times, end = np.array(events.times), events.end
    truth = hawkes_rs.Parameters(BASELINE, BRANCHING, DECAY)
    estimator = omi_estimator("exp", events)
    timings = race(
        {
            "hawkes_infer": with_gradient(hi.Exponential, [BASELINE, BRANCHING, DECAY], events),
            "hawkes-rs": lambda: (
                -hawkes_rs.negative_log_likelihood_and_gradient(truth, times, end)[0]
            ),
            "intensify": lambda: (
                -intensify.likelihood.uni_exp_neg_ll_with_grad(
                    times, end, BASELINE, BRANCHING, DECAY
                )[0]
            ),
            "Hawkes (Omi)": lambda: estimator.LG(
                {"mu": BASELINE, "alpha": BRANCHING, "beta": DECAY}
            )[0],
        },
        rounds=15,
    )
    require_agreement(timings, events)
    report(f"exponential, {len(events):,} events", timings, len(events), "event", target=8)

    events = simulate(hi.Hawkes(OMORI, BASELINE), 6100, seed=1)
    estimator = omi_estimator("pow", events)
    given = {"mu": BASELINE, "k": OMORI.scale, "c": OMORI.c, "p": OMORI.p}
    timings = race(
        {
            "hawkes_infer": with_gradient(hi.PowerLaw, list(given.values()), events),
            "Hawkes (Omi)": lambda: estimator.LG(given)[0],
        }
    )
    require_agreement(timings, events)
    report(f"power law, {len(events):,} events", timings, len(events), "event", target=50)
