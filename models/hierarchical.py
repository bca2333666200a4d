"""Several sequences whose branching ratios are alike, so that short ones borrow from the rest."""

import pymc as pm

import hawkes_infer as hi


def build(sequences: dict[str, hi.Events]) -> pm.Model:
    with pm.Model(coords={"sequence": list(sequences)}) as model:
        # The typical ratio is anywhere from 0 to 1; on the logit scale, sequences differ little.
        centre, spread = pm.Normal("centre", 0, 1.5), pm.HalfNormal("spread", 0.5)
        # Sampling standard offsets avoids the funnel that a small spread would make.
        offsets = pm.Normal("offset", dims="sequence")
        ratios = pm.Deterministic(
            "branching", pm.math.sigmoid(centre + spread * offsets), dims="sequence"
        )
        # One decay for all: a tenth of a second, give or take a factor of fifty.
        decay = pm.LogNormal("decay", 2.3, 2)
        # Each baseline is some share of its own observed rate.
        rates = [len(events) / events.duration for events in sequences.values()]
        baselines = pm.Exponential("baseline", scale=rates, dims="sequence")
        for k, (name, events) in enumerate(sequences.items()):
            process = hi.Hawkes(hi.Exponential(ratios[k], decay), baselines[k])
            hi.HawkesProcess(name, process, observed=events)
    return model


def example() -> pm.Model:
    orders = hi.datasets.btcusdt_orders()
    hours = range(0, 24, 6)
    return build({f"hour_{h}": orders.between(3600 * h, 3600 * h + 600) for h in hours})
