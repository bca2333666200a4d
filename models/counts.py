"""Daily counts, for data that have no exact times."""

import numpy as np
import pymc as pm

import hawkes_infer as hi


def build(counts: hi.Counts) -> pm.Model:
    with pm.Model() as model:
        # Offspring per event: below 1, so that the process is stationary.
        branching = pm.Beta("branching", 2, 2)
        # Bins say little about lags far below their width, so the prior centres on two bins.
        mean_lag = pm.LogNormal("mean_lag", np.log(2 * counts.width), 1.5)
        # The baseline is some share of the observed rate.
        baseline = pm.Exponential("baseline", scale=np.nanmean(counts.values) / counts.width)

        process = hi.Hawkes(hi.Exponential(branching, 1 / mean_lag), baseline)
        hi.HawkesProcess("counts", process, observed=counts)
    return model


def example() -> pm.Model:
    return build(hi.datasets.central_italy(min_mark=3.0).bin("1D"))
