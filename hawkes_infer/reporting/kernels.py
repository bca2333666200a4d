"""The report's picture of every model's kernel, over one of no set shape."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_infer.data.sequences import event_count, sequences_of
from hawkes_infer.estimators.fitting import fit
from hawkes_infer.model.hawkes import title_of
from hawkes_infer.model.kernels.flexible import Flexible
from hawkes_infer.model.part import family
from hawkes_infer.plotting.kernels import MOST_CURVES, kernel_bands, kernel_figure
from hawkes_infer.results.curves import checked_lags
from hawkes_infer.results.fit import Fit
from hawkes_infer.results.posterior import Posterior
from hawkes_infer.results.result import FitWarning, has_likelihood, template_of
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.progress import working_on
from hawkes_infer.support.runtime.warn import collecting_warnings
from hawkes_infer.support.text.plain import listing, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Events for each link, below which a free curve says little and above which it takes long.
_FEWEST_EVENTS, _MOST_EVENTS, _MOST_LINKS = 500, 100_000, 4


def compared_kernels(
    named: dict[Any, Fit | Posterior], best: Fit | Posterior
) -> tuple[Figure, str]:
    """A curve for each model, or with types for the best one's links; and the caption."""
    lags, model = checked_lags(None, best.data), best.model
    words = ["Each curve is what one event adds to the rate, by the time since it happened."]
    if not model.types:
        curves = {printable(name): result.model.kernel(lags) for name, result in named.items()}
        if left_out := list(curves)[MOST_CURVES:]:
            words.append(f"There is no room for {listing(left_out, 100)}.")
        curves = dict(list(curves.items())[:MOST_CURVES])
    elif model.branching_matrix.to_numpy().any():
        _, curves, which = kernel_bands(best, lags)
        words.append(f"The curves are those of {title_of(model)} alone{which}, with 95% bands.")
    else:
        curves = {"no links": np.zeros(lags.size)}
    if marked := [m for result in named.values() if (m := result.model.marks) is not None]:
        words.append(f"With marks, a curve is that of {family(marked[0]).unit_event}.")
    with working_on("drawing the kernel that the data suggest"):
        backdrop, remark = _free_bands(best, lags)
    figure = kernel_figure(lags, curves, sequences_of(best.data)[0].unit, "", None, backdrop)
    return figure, " ".join([*words, remark])


def _free_bands(best: Fit | Posterior, lags: Array) -> tuple[list[Array], str]:
    """Those of `Flexible` in the best model's place, and words on them or on why there are none."""
    model, links = best.model, max(len(best.model.types or ()), 1) ** 2
    count = event_count(sequences_of(best.data))
    lack = "A kernel of no set shape is not drawn, as"
    if family(model.kernel).knots is not None or not has_likelihood(best):
        return [], ""
    if count < _FEWEST_EVENTS * links:
        return [], f"{lack} the events are too few."
    if count > _MOST_EVENTS or links > _MOST_LINKS or model.space or model.detection:
        return [], f"{lack} that would take long; add Flexible (--kernel flexible) to see it."
    try:
        with collecting_warnings(FitWarning) as alarms:
            flexible = replaced(template_of(best), kernel=Flexible(), per_pair=False)
            free = fit(flexible, best.data, method="likelihood")
        bands = [] if alarms else list(kernel_bands(free, lags)[1].values())
    except ValueError:
        bands = []
    if not bands:
        return [], f"{lack} it could not be fitted."
    kernel: Any = free.model.kernel
    is_fitted = ((lags >= kernel.shortest) & (lags <= kernel.longest))[:, None]
    return [np.where(is_fitted, band, np.nan) for band in bands], (
        "The grey band is a kernel of no set shape, in the best model's place. Where that model's "
        "curve leaves the band, it misses something in the data."
    )
