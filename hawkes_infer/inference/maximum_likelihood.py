"""Maximum likelihood on event times."""

import warnings
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from hawkes_infer.data.events import EventData, Events, as_sequences
from hawkes_infer.inference.climbing import Curvature, Summit, settle
from hawkes_infer.inference.estimates import estimate_table
from hawkes_infer.inference.exponential_fit import clear_exponential_fit
from hawkes_infer.inference.notes import data_notes, mark_notes, ratio_notes
from hawkes_infer.inference.objective import Objective
from hawkes_infer.inference.results import Fit, FitWarning
from hawkes_infer.inference.search import Search
from hawkes_infer.inference.uncertainty import Uncertainty, uncertainty
from hawkes_infer.likelihood.engine import Engine
from hawkes_infer.model.baselines import Constant
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.kernels.exponential import Exponential
from hawkes_infer.model.layout import Layout, marks_of
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text import counted, listing

_NO_EVIDENCE = (
    "There is no clear sign of self-excitation: the baseline alone fits about as well. The kernel "
    "may describe noise, and then its intervals and branching ratio mean little."
)
_AT_ZERO = "On the boundary at 0: {}. The data do not need this; its interval is one-sided."
_AT_LIMIT = (
    "On the boundary of the search: {}. The data favour a limit of this kernel family, so "
    "another kernel may suit them better."
)
_UNIDENTIFIED = (
    "Not identified: {}. The likelihood hardly changes with it, so the value is arbitrary; "
    "a smaller model should do as well."
)


class MaximumLikelihood:
    """Fits a model, or the same model with other kernels, to one set of data."""

    def __init__(
        self, model: Hawkes, data: EventData, stationary: bool, max_iterations: int
    ) -> None:
        self.sequences = as_sequences(data)
        self.data = data if isinstance(data, Events) else self.sequences
        self.template, self.stationary, self.max_iterations = model, stationary, max_iterations

    @cached_property
    def engine(self) -> Engine:
        engine = Engine.of(with_mark_law(self.template, self.sequences), self.sequences)
        if engine.layout.symbolic.any():
            raise ValueError(
                "fit estimates the parameters that are left out, and takes no PyTensor variables; "
                "use sample, or HawkesProcess in a PyMC model"
            )
        return engine

    @cached_property
    def _free_search(self) -> Search:
        return Search(self.engine, self.max_iterations, stationary=False)

    @cached_property
    def _stationary_search(self) -> Search:
        return Search(self.engine, self.max_iterations, stationary=True)

    def best_model(self) -> Hawkes:
        """The estimates alone."""
        if fit := self._plain_fit(self.template.kernel):
            return fit.model
        best = self.summits(self.template.kernel)[0][0]
        return best.objective.layout.build(best.theta)

    def _plain_fit(self, kernel: Kernel) -> Fit | None:
        model = self.template._with(kernel=kernel)
        return clear_exponential_fit(model, self.data, self.stationary, self.max_iterations)

    def summits(self, kernel: Kernel) -> tuple[list[Summit], bool]:
        """The maxima, best first, and whether stationarity had to be enforced."""
        model = self.template._with(kernel=kernel)
        count = sum(map(len, self.sequences))
        free = int(Layout(model, self.engine.layout.labels).free.sum())
        if free and count <= free:
            raise ValueError(
                f"{counted(count, 'event')} cannot determine the {counted(free, 'parameter')} of "
                f"{model._title}; widen the window, or use a smaller model"
            )
        summits = self._free_search.summits(kernel, model.per_pair)
        if not summits:
            raise ValueError(
                f"no valid {model._title} with these fixed parameters gives every event a positive "
                "intensity; free some (a baseline of 0 needs history before the first event)"
            )
        if not self.stationary or summits[0].objective.branching_ratio(summits[0].x) < 1:
            return summits, False
        summits = self._stationary_search.summits(kernel, model.per_pair)
        if not summits:
            raise ValueError(
                f"stationary=True needs a branching ratio below 1, which {model!r} cannot have; "
                "free its parameters or choose a kernel with a finite integral"
            )
        return summits, True

    def fit(self, kernel: Kernel) -> Fit:
        if fit := self._plain_fit(kernel):
            return fit
        summits, constrained = self.summits(kernel)
        summit, curvature, converged = settle(
            in_standard_order(summits[0], kernel), self.max_iterations, constrained
        )
        layout, theta = summit.objective.layout, summit.theta
        model = layout.build(theta)
        notes = []
        if not converged:
            remedy = "Raise max_iterations" if summit.exhausted else "Try a smaller model"
            notes.append(
                f"The fit of {model._title} did not converge, so the estimates may not be the best "
                f"ones and their errors are unreliable. {remedy}, or fix some parameters."
            )
            warnings.warn(notes[0], FitWarning, stacklevel=3)
        if not self._beats_the_baseline(summit):
            notes.append(_NO_EVIDENCE)
        stderr, headroom, covariance, caveats = _errors(summit, curvature)
        if near := summit.objective.engine.neighbours:
            caveats.append(
                f"Each evaluation is a direct sum over {near.pair_count:,} pairs of events."
            )
        return Fit(
            model=model,
            data=self.data,
            method="likelihood",
            _statistics={"llf": summit.llf},
            converged=bool(converged),
            notes=(
                *notes,
                *caveats,
                *mark_notes(model, self.sequences),
                *ratio_notes(model),
                *data_notes(self.sequences),
            ),
            _template=layout.model,
            _stationary=self.stationary,
            _estimates=estimate_table(layout, theta, stderr, headroom, self.stationary),
            _covariance=covariance,
        )

    def _beats_the_baseline(self, summit: Summit) -> bool:
        """A likelihood-ratio test against no excitation: at 1%, as the shape was searched for."""
        layout, exposure = summit.objective.layout, summit.objective.exposure
        weights = layout.values[layout.weights]
        if not layout.free[layout.weights].any() or np.nan_to_num(weights).any():
            return True
        if isinstance(layout.model._background, Constant):
            (duration,), (given,) = exposure.durations, layout.values[layout.levels]
            rates = np.where(np.isnan(given), exposure.scored / duration, given)
            null = np.sum(special.xlogy(exposure.scored, rates) - rates * duration)
        else:
            silent = Exponential(np.zeros(weights.shape[1:]) if layout.labels else 0.0, 1.0)
            poisson = Layout(
                layout.model._with(kernel=silent, marks=None, per_pair=False), layout.labels
            )
            search = Search(Engine(poisson, self.engine.timeline), self.max_iterations, False)
            null = max((own.llf for own in search.summits(silent, False)), default=-np.inf)
        extra = layout.free.sum() - layout.free[np.append(layout.levels, layout.cycle)].sum()
        return bool(2 * (summit.llf - null) > special.chdtri(extra, 0.01))


def with_mark_law(model: Hawkes, sequences: Sequence[Events]) -> Hawkes:
    if model.marks is None:
        return model
    marks = np.concatenate([marks_of(events)[events._first :] for events in sequences])
    return model._with(marks=model.marks._with_law_of(marks)) if marks.size else model


def in_standard_order(summit: Summit, kernel: Kernel) -> Summit:
    if not kernel._is_open:
        return summit
    objective, theta = summit.objective, summit.theta
    fitted = objective.layout.build(theta)
    ordered = fitted.kernel._canonical()
    if ordered is fitted.kernel:
        return summit
    for name in kernel._domains:
        theta[objective.layout.slots[name].index] = getattr(ordered, name)
    objective = Objective(objective.engine, objective.exposure, theta)
    return summit._replace(objective=objective, x=objective.point(theta))


def _errors(
    summit: Summit, curvature: Curvature | None
) -> tuple[Array, Array, Array | None, list[str]]:
    """Standard errors and headroom (with the ratio last), the covariance, and notes on them."""
    if curvature is None:
        missing = np.full(summit.x.size + 1, np.nan)
        return (
            missing,
            missing,
            None,
            [f"{summit.x.size:,} parameters are too many for standard errors."],
        )
    found = uncertainty(summit, curvature)
    variances = np.diag(found.covariance)
    known = (variances > 0) & ~found.unidentified & ~found.at_limit
    known[-1] &= curvature.normal is None
    covariance = np.where(np.outer(known, known), found.covariance, np.nan)
    layout = summit.objective.layout
    names = np.array([*np.array(layout.names)[layout.free], "the branching ratio"])
    notes = _boundary_notes(found, names)
    if curvature.normal is not None:
        notes.append(
            "The branching ratio is on its boundary: stationary=True holds it just below 1, and "
            "the data ask for more. The other errors take it as fixed."
        )
    return np.sqrt(np.diag(covariance)), found.headroom, covariance[:-1, :-1], notes


def _boundary_notes(found: Uncertainty, names: Array) -> list[str]:
    sentences = {
        _AT_ZERO: ~np.isnan(found.headroom),
        _AT_LIMIT: found.at_limit,
        _UNIDENTIFIED: found.unidentified & ~found.at_limit,
    }
    notes = [
        words.format(listing(names[which])) for words, which in sentences.items() if which.any()
    ]
    if found.on_edge:
        notes.append(
            "The kernel is on a boundary of its family: a coefficient or a mode has vanished, two "
            "roots decay alike, or it touches 0. The errors take it as staying there."
        )
    return notes
