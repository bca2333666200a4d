"""CARMA(p, q) with real roots, in coordinates where every draw is stable and non-negative."""

import pymc as pm

import hawkes_infer as hi


def times_linear(polynomial: list, constant, slope) -> list:
    """The coefficients, lowest first, of polynomial × (constant + slope z)."""
    pairs = zip([*polynomial, 0], [0, *polynomial], strict=True)
    return [constant * same + slope * lower for same, lower in pairs]


def build(events: hi.Events, p: int = 2, q: int = 1) -> pm.Model:
    with pm.Model() as model:
        # The slowest memory lasts about ten days, give or take a factor of twenty.
        rates = [pm.LogNormal("slowest_rate", -2.3, 1.5)]
        # Each further rate is faster, typically fiftyfold, so that no two can swap places.
        for k in range(1, p):
            rates.append(rates[-1] * (1 + pm.LogNormal(f"gap_{k}", 4, 2)))
        # Offspring per event: below 1, so that the process is stationary.
        a, b = [1], [pm.Beta("branching", 2, 2)]
        # The lag is a sum of p exponential waits, and each of the first q may be skipped.
        for k, rate in enumerate(rates):
            a = times_linear(a, rate, 1)
            b = times_linear(b, rate, pm.Uniform(f"skip_{k}") if k < q else 0)
        # The baseline is some share of the observed rate.
        baseline = pm.Exponential("baseline", scale=len(events) / events.duration)
        kernel = hi.CARMA(a=a[-2::-1], b=b[: q + 1])
        hi.HawkesProcess("events", hi.Hawkes(kernel, baseline), observed=events)
    return model


def example() -> pm.Model:
    return build(hi.datasets.central_italy(min_mark=3.0))
