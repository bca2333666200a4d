"""A fractional kernel, c t^(α−1)/Γ(α), whose memory has no time scale."""

import pymc as pm
import pytensor.tensor as pt

import hawkes_infer as hi


def build(events: hi.Events) -> pm.Model:
    with pm.Model() as model:
        # Any roughness, with the two ends a little less likely.
        alpha = pm.Beta("alpha", 2, 2)
        # The unit of c depends on α, so the prior is on the offspring within the window: about 1.
        offspring = pm.Exponential("offspring", 1)
        scale = pm.Deterministic("scale", offspring * pt.gamma(alpha + 1) / events.duration**alpha)
        # The baseline is some share of the observed rate.
        baseline = pm.Exponential("baseline", scale=len(events) / events.duration)
        hi.HawkesProcess(
            "events", hi.Hawkes(hi.Fractional(scale, alpha), baseline), observed=events
        )
    return model


def example() -> pm.Model:
    return build(hi.datasets.central_italy(min_mark=3.0))
