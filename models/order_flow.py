"""Buy and sell orders that excite each other, on a daily cycle. Times are in seconds."""

import pymc as pm

import hawkes_infer as hi


def build(orders: hi.Events) -> pm.Model:
    sides = list(orders.labels)
    with pm.Model(coords={"side": sides, "source": sides, "harmonic": [1]}) as model:
        # Entry [i, j] is the orders of side i that one of side j causes: a quarter, on average.
        branching = pm.Exponential("branching", scale=0.25, dims=("side", "source"))
        # Reactions take about a tenth of a second, give or take a factor of fifty.
        decay = pm.LogNormal("decay", 2.3, 2)
        # Each side's baseline is some share of its observed rate.
        level = pm.Exponential("level", scale=len(orders) / orders.duration / 2, dims="side")
        # The cycle multiplies the baseline, seldom by more than three.
        cos, sin = (pm.Normal(name, 0, 0.5, dims="harmonic") for name in ("cos", "sin"))
        baseline = hi.Periodic(86_400, harmonics=1, level=level, cos=cos, sin=sin)
        process = hi.Hawkes(hi.Exponential(branching, decay), baseline, types=sides)
        hi.HawkesProcess("orders", process, observed=orders)
    return model


def example() -> pm.Model:
    return build(hi.datasets.btcusdt_orders(types=True))
