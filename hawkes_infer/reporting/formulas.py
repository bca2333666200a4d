"""The model in symbols, and what its parameters mean."""

from collections.abc import Iterable, Iterator
from typing import Any

from hawkes_infer.data.units import UNITS, tick_in_words
from hawkes_infer.model.hawkes import Hawkes, baseline_of, cycles_of
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.kinds import KINDS, Kind
from hawkes_infer.model.part import family
from hawkes_infer.support.text.plain import listing

_UNITS = {KINDS["time"]: "{unit}s", KINDS["rate"]: "per {unit}", KINDS["fraction"]: "no unit"}


def formulas(model: Hawkes) -> Iterator[str]:
    factor = "" if model.marks is None else "g(mⱼ) "
    yield f"λ(t) = μ(t) + Σⱼ {factor}K(t − tⱼ), summed over the earlier events j"
    if model.types:
        yield "Each type has its own λ and μ, and each link from a type to a type its own K"
    factors = baseline_of(model).parts
    if len(factors) > 1:
        yield "μ(t) is the product of these, with one level μ₀"
    parts: list[Any] = [*factors, model.kernel, model.marks, model.space, model.detection]
    for part in filter(None, parts):
        yield family(part).formula or f"{family(part).title} is a part of your own"


def cycles_in_words(models: Iterable[Hawkes], unit: str | None) -> list[str]:
    """The periods of the fitted models' baselines."""
    periods = dict.fromkeys(cycle.period for model in models for cycle in cycles_of(model))
    if unit not in UNITS:
        return [f"The cycle's period is {period:.6g} units of time." for period in periods]
    return [
        f"The period {period:.6g} is in {unit}s: a cycle of {tick_in_words(period, unit)}."
        for period in periods
    ]


def meanings(model: Hawkes, unit: str | None) -> dict[str, str]:
    """By the names that the estimates have."""
    found = {}
    for name, entry in ParameterIndex(model, model.types).entries.items():
        own, words = _meaning(entry.family, entry.attribute, entry.kind)
        units = own.format(unit=unit or "time unit")
        found[name] = f"{words} ({units})" if units else words
    found["branching ratio"] = (
        "an event's mean number of direct offspring, over all lags, marks and types (no unit)"
    )
    return found


def _meaning(own: Any, attribute: str, kind: Kind) -> tuple[str, str]:
    parts = list(map(family, own.parts)) if own.parts[1:] else [own]
    for part in parts:
        # A product numbers a name that two of its factors share.
        for name in (attribute, attribute.rstrip("_0123456789")):
            if name in part.meanings:
                return part.meanings[name]
    fallback = _UNITS.get(kind, ""), f"a parameter of {listing(part.title for part in parts)}"
    return next((part.other_meaning for part in parts if part.other_meaning), fallback)
