"""The model in symbols, and what its parameters mean."""

from collections.abc import Iterable, Iterator

from hawkes_infer.data.units import UNITS, tick_in_words
from hawkes_infer.model.hawkes import Hawkes, cycles_of, described_families
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.kinds import KINDS, Kind
from hawkes_infer.model.part import Family
from hawkes_infer.support.text.plain import listing

_UNITS = {KINDS["time"]: "{unit}s", KINDS["rate"]: "per {unit}", KINDS["fraction"]: "no unit"}


def formulas(model: Hawkes) -> Iterator[str]:
    *others, baseline = described_families(model)
    factors = "".join(part.factor_symbol for part in others)
    yield f"λ(t) = μ(t) + Σⱼ {factors}K(t − tⱼ), summed over the earlier events j"
    if model.types:
        yield "Each type has its own λ and μ, and each link from a type to a type its own K"
    if len(baseline.members) > 1:
        yield "μ(t) is the product of these, with one level μ₀"
    for part in (*baseline.members, *others):
        yield part.formula or f"{part.title} is a part of your own"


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
    glossary = {}
    for name, entry in ParameterIndex(model, model.types).entries.items():
        pattern, words = _meaning(entry.family, entry.attribute, entry.kind)
        units = pattern.format(unit=unit or "time unit")
        glossary[name] = f"{words} ({units})" if units else words
    glossary["branching ratio"] = (
        "an event's mean number of direct offspring, over all lags, marks and types (no unit)"
    )
    return glossary


def _meaning(owner: Family, attribute: str, kind: Kind) -> tuple[str, str]:
    parts = owner.members
    for part in parts:
        # A product numbers a name that two of its factors share.
        for name in (attribute, attribute.rstrip("_0123456789")):
            if name in part.meanings:
                return part.meanings[name]
    fallback = _UNITS.get(kind, ""), f"a parameter of {listing(part.title for part in parts)}"
    return next((part.other_meaning for part in parts if part.other_meaning), fallback)
