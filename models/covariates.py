"""A baseline that follows measured covariates, so that they are not taken for excitation."""

import numpy as np
import pandas as pd
import pymc as pm

import hawkes_infer as hi


def build(events: hi.Events, table: pd.DataFrame) -> pm.Model:
    with pm.Model(coords={"covariate": table.columns}) as model:
        # One standard deviation of a covariate seldom changes the baseline more than threefold.
        beta = pm.Normal("beta", 0, 0.5 / table.std().to_numpy(), dims="covariate")
        # The baseline where all covariates are 0 is some share of the observed rate.
        level = pm.Exponential("level", scale=len(events) / events.duration)
        # Offspring per event: below 1, so that the process is stationary.
        branching = pm.Beta("branching", 2, 2)
        # Reactions take from a millisecond to several seconds.
        decay = pm.LogNormal("decay", 2, 2.5)

        baseline = hi.Covariates(table, level=level, beta=beta)
        process = hi.Hawkes(hi.Exponential(branching, decay), baseline)
        hi.HawkesProcess("events", process, observed=events)
    return model


def example() -> pm.Model:
    """Are there more orders in the first minute of each quarter of an hour, or of each hour?"""
    minutes = np.arange(240)
    columns = {"quarter": minutes % 15 == 0, "hour": minutes % 60 == 0}
    table = pd.DataFrame(columns, index=60.0 * minutes, dtype=float)
    return build(hi.datasets.btcusdt_orders().between(0, 240 * 60), table)
