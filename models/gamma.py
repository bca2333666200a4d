"""A gamma kernel: singular at lag 0 if its shape is below 1, and delayed if above."""

import pymc as pm

import hawkes_infer as hi


def build(events: hi.Events) -> pm.Model:
    with pm.Model() as model:
        # Offspring per event: below 1, so that the process is stationary.
        branching = pm.Beta("branching", 2, 2)
        # Centred on 1, the exponential kernel, and open to either side.
        shape = pm.LogNormal("shape", 0, 1)
        # The mean lag is easier to judge than the rate: a day, give or take a factor of fifty.
        mean_lag = pm.LogNormal("mean_lag", 0, 2)
        # The baseline is some share of the observed rate.
        baseline = pm.Exponential("baseline", scale=len(events) / events.duration)
        kernel = hi.Gamma(branching, shape, rate=shape / mean_lag)
        hi.HawkesProcess("events", hi.Hawkes(kernel, baseline), observed=events)
    return model


def example() -> pm.Model:
    return build(hi.datasets.central_italy(min_mark=3.0))
