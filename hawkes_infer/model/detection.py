"""What a network fails to record: Hainzl's blind time (2022, doi:10.1785/0120210146)."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_infer.data.units import as_duration, is_duration
from hawkes_infer.model import priors
from hawkes_infer.model.kinds import KINDS, POSITIVE
from hawkes_infer.model.parameters import Parameter
from hawkes_infer.model.part import AnyPart, Family, Guess, Part
from hawkes_infer.model.scales import DataScales


class ScoredLaw(Family):
    """The b-value of `Magnitudes` as a parameter, which it is where events are missed by size."""

    meanings = {"b": ("per magnitude", "the b-value; one magnitude more is 10ᵇ times rarer")}
    prefix = "mark_"
    kinds = {
        "b": replace(
            POSITIVE, limits=lambda _: (0.05, 10), prior=lambda *_: priors.log_normal(0, 1)
        )
    }

    def guesses(self, scales: DataScales) -> list[list[Guess]]:
        excess = float(np.mean(scales.marks) - np.min(scales.marks)) if scales.marks.size else 0.4
        return [[Guess(np.array([1 / (math.log(10) * (excess + 0.05))]))]]


class Detection(Part[Family]):
    """The role of a part that says which events are recorded."""

    _family = Family


class BlindTimeFamily(Family):
    formula = "An event is missed if a larger one came within the time T before it"
    meanings = {"duration": ("{unit}s", "T, the blind time")}
    title_words = "blind time"
    feature = "a blind time"
    prefix = "blind_"
    needed_roles = ("marks",)
    supports_coarse_clocks = False
    scores_marks = True

    def checked_beside(self, families: Mapping[str, Any]) -> AnyPart:
        if not ("marks" in families and families["marks"].follows_gutenberg_richter):
            raise ValueError(
                "a blind time needs marks=Magnitudes(...), with Gutenberg and Richter's law"
            )
        return self.part

    def freed_settings(self, parts: Mapping[str, AnyPart]) -> dict[str, Family]:
        return {"law": ScoredLaw(parts["marks"])}


class BlindTime(Detection):
    """An event is missed if a larger one came within `duration` before it.

    If R is the rate that the recorded events imply, the recorded rate is (1 − e^(−TR))/T for the
    duration T. The model needs `Magnitudes`. Its likelihood scores them, and estimates b.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> marks = hi.Magnitudes(3, alpha=1, b=1)
    >>> model = hi.Hawkes(hi.Exponential(0, 1), 10, marks, detection=BlindTime(0.1))
    >>> hi.intensity(model, hi.Events([], end=5, marks=[]), [1]).round(4)
    array([6.3212])
    """

    duration: Parameter
    _family = BlindTimeFamily
    parameters = {
        "duration": replace(KINDS["time"], limits=lambda s: (1e-3 * s.shortest, s.longest))
    }

    def __init__(self, duration: Parameter = None) -> None:
        if is_duration(duration):
            seconds = as_duration(duration, "duration", "second")
            raise TypeError(
                "give the blind time as a number in the events' unit: in days, "
                f"{seconds / 86_400:.3g}"
            )
        super().__init__(duration)

    def starts(self, scales: DataScales) -> list[dict[str, Any]]:
        mean_wait = scales.longest / max(scales.events.sum(), 1)
        longest = max(mean_wait / 10, scales.shortest)
        return [{"duration": np.geomspace(scales.shortest, longest, 4)}]
