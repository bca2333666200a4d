"""Replay past forecasts, each from a fit that saw only its own past."""

import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events
from hawkes_infer.data.sequences import Record
from hawkes_infer.data.units import Span, When, as_duration, as_time, dates_after
from hawkes_infer.estimators.fitting import fit
from hawkes_infer.forecasting.forecasts import forecast
from hawkes_infer.model.hawkes import Hawkes, as_model, baseline_of, no_excitation, title_of
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.results.result import FitWarning, Result
from hawkes_infer.results.text import with_notes
from hawkes_infer.support.arrays import Seed, probability
from hawkes_infer.support.immutable import Immutable
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.runtime.streams import in_batches
from hawkes_infer.support.runtime.warn import collecting_warnings
from hawkes_infer.support.runtime.workers import Executor
from hawkes_infer.support.text import markup
from hawkes_infer.support.text.plain import counted


class Backtest(Immutable):
    """What `backtest` returns.

    Attributes
    ----------
    table
        For each issue time: the `observed` count; the forecast's `lower` end, `median` and `upper`
        end; whether that range is finite and `covered` the count; `at_least`, `at_most` and `crps`
        as in `Forecast.score`; the `rival_crps`; and whether the fit `converged`.
    coverage
        The share of the ranges that are finite and right.
    gain, gain_stderr
        The rival's mean score less the model's, which is positive if the model is better; and its
        standard error, which takes the forecasts as independent.
    """

    table: pd.DataFrame
    coverage: float
    gain: float
    gain_stderr: float
    notes: tuple[str, ...]
    _title: str

    def __init__(self, **parts: Any) -> None:
        self._set(**parts)

    def summary(self) -> str:
        shown = self.table[["observed", "lower", "median", "upper", "crps", "rival_crps"]]
        scores = dict.fromkeys(["crps", "rival_crps"], "{:.3f}".format)
        table = shown.to_string(formatters=scores, float_format="{:,.0f}".format, max_rows=40)
        return with_notes([self._title, "", table, "", self._outcome()], self.notes)

    def _outcome(self) -> str:
        return (
            f"{self.table['covered'].sum()} of {len(self.table)} ranges are finite and right. The "
            f"score is {'better' if self.gain > 0 else 'worse'} than the rival's by "
            f"{abs(self.gain):.3f} ± {self.gain_stderr:.3f}."
        )

    def _repr_html_(self) -> str:
        columns = ["observed", "lower", "median", "upper", "covered", "crps", "rival_crps"]
        table = markup.table(self.table, dict(zip(columns, columns, strict=True)))
        return markup.card(self._title, [self._outcome()], table, notes=self.notes)

    def __repr__(self) -> str:
        return self.summary()


def backtest(
    model: Hawkes | Kernel,
    data: Record,
    times: Iterable[When],
    *,
    horizon: Span,
    window: Span | None = None,
    rival: Hawkes | Kernel | None = None,
    estimator: Callable[[Any, Any], Result] | None = None,
    level: float = 0.9,
    paths: int = 2000,
    seed: Seed = None,
    executor: Executor = None,
) -> Backtest:
    """At each of the `times`, fit to the past alone, forecast the `horizon`, and score the count.

    It takes one `Events` or `Counts`. With a blind time, it forecasts the recorded events.

    Parameters
    ----------
    window
        Fit only so much of the latest past, with the rest as history. By default, fit it all.
    rival
        Another model, which is fitted by its likelihood. By default it is a constant rate.
    estimator
        Makes a fit or a posterior from the model and the past, as
        `partial(sample, priors="aftershocks", seed=1)` does. By default it maximises the
        likelihood. It may be called from several threads.
    level
        The probability of each forecast's range.
    executor
        A `concurrent.futures` executor or a Dask client. It does not change the result.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> events = hi.simulate(hi.Hawkes(hi.Exponential(0.6, 1), baseline=1), 300, seed=1)
    >>> len(hi.backtest(hi.Exponential(), events, [200, 250], horizon=5, paths=50, seed=1).table)
    2
    """
    if not isinstance(data, Events | Counts):
        raise TypeError(f"backtest takes one Events or Counts, got {type(data).__name__}")
    count = operator.length_hint(times) if np.iterable(times) else 0
    require_memory(2000 * count, f"{count:,} forecasts", "give fewer times")
    if isinstance(times, str) or not np.iterable(times) or not len(times := list(times)):
        raise ValueError("times must be a list of the times at which a forecast is issued")
    issued = np.array([as_time(time, "an issue time", data) for time in times])
    length = as_duration(horizon, "horizon", data.unit)
    tail = (1 - probability(level, "level")) / 2
    span = np.inf if window is None else as_duration(window, "window", data.unit)
    outside = (issued <= data.start) | (issued + length > data.end + 1e-9 * data.duration)
    if outside.any():
        raise ValueError(
            f"a forecast issued at {issued[outside][0]:g} needs a past and its whole horizon "
            f"within the window [{data.start:g}, {data.end:g}]; leave out that time"
        )
    if rival is None:
        rival = no_excitation(data.labels)
    models = [as_model(given, data) for given in (model, rival)]
    titles = list(map(title_of, models))
    by_likelihood = partial(fit, method="likelihood")

    def work(batch: slice, rng: np.random.Generator) -> dict[str, Any]:
        now = float(issued[batch.start])
        past = data.between(max(data.start, now - span), now)
        try:
            results = (estimator or by_likelihood)(model, past), by_likelihood(rival, past)
            ahead, rival_ahead = (
                forecast(result, horizon=length, paths=paths, seed=rng, recorded=True)
                for result in results
            )
            test, rival_test = ahead.score(data), rival_ahead.score(data)
        except ValueError as error:
            raise ValueError(f"for the forecast issued at {now:g}: {error}") from error
        lower, median, upper = ahead.quantile([tail, 0.5, 1 - tail])
        row = {"observed": test.observed, "lower": lower, "median": median, "upper": upper}
        row |= {"covered": bool(lower <= test.observed <= upper < np.inf), **test._asdict()}
        return row | {"rival_crps": rival_test.crps, "converged": results[0].converged}

    with collecting_warnings(FitWarning, RuntimeWarning) as warned:  # the notes report them
        rows = [row for _, row in in_batches(work, issued.size, 1, seed, executor)]
    table = pd.DataFrame(rows, pd.Index(issued, name="issued"))
    if data.origin is not None:
        table.index = dates_after(data.origin, issued, data.unit).round("ms").rename("issued")
    gains = table["rival_crps"] - table["crps"]
    notes = []
    if failed := int((~table["converged"]).sum()):
        notes.append(f"{counted(failed, 'fit')} did not converge; see the column converged.")
    if infinite := int(np.isinf(table["upper"]).sum()):
        notes.append(
            f"Paths exploded, so that the range is infinite in {counted(infinite, 'forecast')}."
        )
    if distinct := list(dict.fromkeys(map(str, warned))):
        notes.append(
            f"The fits and forecasts gave {counted(len(distinct), 'warning')}, beginning with "
            f"this one: {distinct[0].removesuffix('.')}."
        )
    if any(baseline_of(candidate).measured_at.size for candidate in models):
        notes.append(
            "Each forecast is given the covariates over its horizon. Unless they are known in "
            "advance, as a calendar is, the scores are better than live ones would be."
        )
    if np.any(np.diff(np.sort(issued)) < length * (1 - 1e-9)):
        notes.append("Some horizons overlap, so the standard error of the gain is too small.")
    return Backtest(
        table=table,
        coverage=float(table["covered"].mean()),
        gain=float(gains.mean()),
        gain_stderr=float(gains.sem()),
        notes=tuple(notes),
        _title=f"Backtest of {titles[0]} against {titles[1]}, with {level:.0%} ranges",
    )
