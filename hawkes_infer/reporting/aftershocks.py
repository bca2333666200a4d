"""One page for an aftershock forecast."""

import math
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.events import Events
from hawkes_infer.data.units import dates_after
from hawkes_infer.forecasting.forecast_results import Forecast
from hawkes_infer.likelihood.functions import intensity
from hawkes_infer.model.hawkes import with_parts
from hawkes_infer.plotting.aftershocks import catalogue_figure
from hawkes_infer.reporting import page
from hawkes_infer.results.posterior import Posterior
from hawkes_infer.support.text import markup

NO_WARNING = (
    "This is a statistical forecast, and no official warning. For advice, follow your "
    "seismological agency and your civil protection authority."
)
_FORECAST = "The forecast's running count, and the distribution of its total"
_CATALOGUE = "The frequency of each magnitude, and the magnitudes against log time"


def dated(events: Events, time: float) -> str:
    return str(dates_after(events.origin, np.array([time]), events.unit)[0].round("s"))


def assumptions(events: Events, model: Any) -> list[str]:
    return [
        "Every event in the catalogue belongs to one region, and the forecast is for that whole "
        "region. It says nothing about where in it an event will be.",
        f"The catalogue is complete from magnitude {model.marks.minimum:g}, except for events that "
        "closely follow a larger one. The forecast counts those too.",
        f"Magnitudes follow Gutenberg and Richter's law, up to {model.marks.maximum:g}.",
        "The sequence follows the ETAS model, with generic priors. A swarm that is driven by "
        "fluids or by slow slip does not.",
        f"Nothing is known after {dated(events, events.end)}. A new large event makes the forecast "
        "out of date.",
    ]


def readable(table: pd.DataFrame, events: Events, paths: int) -> pd.DataFrame:
    """A forecast's table for days in words, with the date on which each horizon ends."""

    def chance(share: float) -> str:
        if min(share, 1 - share) < (least := max(10 / paths, 0.001)):
            return f"below {100 * least:.2g}%" if share < 0.5 else f"over {100 * (1 - least):.3g}%"
        return f"{100 * share:.{2 if share < 0.99 else 3}g}%"

    def whole(count: float) -> str:
        return f"{count:,.0f}" if count < np.inf else "no limit"

    rows = [
        {
            "within": f"{horizon:.3g} day{'s' * (horizon != 1)}",
            "until": dated(events, events.end + horizon)[:16],
            "magnitude": f"{magnitude:g} or more",
            "chance of any": chance(row["chance"]),
            "median count": whole(row["median"]),
            "90% range": f"{whole(row['lower'])} to {whole(row['upper'])}",
        }
        for (horizon, magnitude), row in table.iterrows()
    ]
    return pd.DataFrame(rows).set_index("within")


def aftershock_page(
    title: str, catalogue: Events, posterior: Posterior, ahead: Forecast, table: pd.DataFrame
) -> str:
    """`catalogue` is the fitted window with its smaller events too, and `table` is readable."""
    model: Any = posterior.model
    events = posterior.data
    lags = np.geomspace(catalogue.times[0] - events.start, events.duration, 600)
    times = np.minimum(events.start + lags, events.end)
    rates = intensity(with_parts(model, detection=None), events, times)
    # An event is recorded with the chance exp(−T R 10^(−b (m − minimum))).
    half = np.log10(np.maximum(model.detection.duration * rates / math.log(2), 1)) / model.marks.b
    assert catalogue.marks is not None
    figure = catalogue_figure(
        catalogue.times - events.start,
        catalogue.marks,
        model.marks.minimum,
        model.marks.b,
        (lags, np.where(half > 0, model.marks.minimum + half, np.nan)),
    )
    estimates = posterior.estimates().rename(index={"branching_ratio": "branching ratio"})
    pieces = [
        markup.verdict([NO_WARNING]),
        markup.table(table, {name: name for name in table}),
        page.picture(ahead.plot(), _FORECAST),
        page.picture(figure, _CATALOGUE),
        markup.element("h2", "What it assumes"),
        markup.bullets(assumptions(events, model)),
        markup.element("h2", "The fit"),
        markup.element("p", "Times are in days. The duration is the blind time after an event."),
        markup.table(estimates, {"median": "median", **markup.INTERVAL}),
        markup.bullets(ahead.notes),
    ]
    return page.document(title, pieces)
