"""Whole models as the command line names them."""

import contextlib
import math
import re
from typing import Any

import numpy as np

import hawkes_infer as hi
from hawkes_infer.cli.kernels import parse_kernel
from hawkes_infer.cli.options import BASELINES, FitOptions, given
from hawkes_infer.cli.reading import all_marks, have_sizes
from hawkes_infer.data.sequences import Record, bin_width, most_harmonics
from hawkes_infer.data.units import as_duration
from hawkes_infer.io.covariate_reader import read_covariates
from hawkes_infer.support.text.plain import listing

_FOR_EVENTS = "exponential carma(2,1) sumexp(3) gamma fractional powerlaw mittagleffler"
_FOR_COUNTS = "exponential carma(2,1) gamma powerlaw"
_CYCLES = {"daily": ["1d", "3"], "weekly": ["7d", "7"]}  # the period and its harmonics


def build_models(options: FitOptions, sequences: tuple[Record, ...]) -> dict[str, hi.Hawkes]:
    baseline = _baseline(options, max(sequences, key=lambda sequence: sequence.duration))
    if options.method == "simulated" and len(options.kernel or ()) > 1:
        raise ValueError("simulated fits cannot be ranked; give one --kernel at a time")
    parts: dict[str, Any] = {}
    if options.space:
        parts["space"] = hi.Space(**given(background=options.background, edge=options.edge))
    marks = all_marks(sequences)
    if options.sizes and not marks.size:
        raise ValueError("--sizes needs their column; name it with --mark")
    has_sizes = options.sizes or have_sizes(sequences)
    has_magnitudes = marks.size > 0 and not has_sizes
    if options.mask is not None:
        parts |= _links(options.mask, sequences[0].labels)

    def magnitudes() -> hi.Magnitudes:
        reference = marks.min() if options.reference is None else options.reference
        law = options.law or "gutenberg-richter"
        return hi.Magnitudes(reference, maximum=options.max_mark, law=law)

    models = {}
    for name in options.kernel or _default_kernels(options, has_magnitudes):
        if name.lower() != "etas":
            effect: hi.Marks | None = hi.Sizes() if has_sizes else None
            if options.space and has_magnitudes:
                effect = magnitudes()
            models[name] = hi.Hawkes(parse_kernel(name), baseline, effect, **parts)
        elif marks.size:
            blind = hi.BlindTime() if options.incomplete else None
            effect = magnitudes()
            models[name] = hi.Hawkes(hi.PowerLaw(), baseline, effect, detection=blind, **parts)
        else:
            raise ValueError("etas needs magnitudes; name their column with --mark")
    if options.incomplete and not any(model.detection for model in models.values()):
        raise ValueError("--incomplete belongs to --kernel etas, which needs magnitudes")
    return models


def _default_kernels(options: FitOptions, has_magnitudes: bool) -> list[str]:
    if options.sparse or options.method == "simulated":
        return ["exponential"]
    if options.counts or options.bin_width is not None:
        return _FOR_COUNTS.split()
    if options.space:  # each fit takes longer, so there are fewer
        return ["exponential", "etas" if has_magnitudes else "powerlaw", "taperedpowerlaw"]
    return _FOR_EVENTS.split() + ["etas"] * has_magnitudes


def _links(text: str, labels: tuple[Any, ...] | None) -> dict[str, Any]:
    if labels is None:
        raise ValueError("--mask needs types; name their column with --types")
    names, listed = list(map(str, labels)), text.split(",")
    pairs = [[f"{source}:{target}" for source in names] for target in names]
    if unknown := set(listed) - {"self", *(pair for row in pairs for pair in row)}:
        raise ValueError(
            f"--mask takes self, or links such as {pairs[-1][0]} between the types "
            f"{listing(names)}; got {listing(sorted(unknown))}"
        )
    mask = [
        [pair in listed or (i == j and "self" in listed) for j, pair in enumerate(row)]
        for i, row in enumerate(pairs)
    ]
    return {"types": labels, "mask": mask}


def _cycle(period: float, harmonics: int, data: Record, per_type: bool) -> hi.Periodic:
    """With no more harmonics than the bins of one period can show."""
    if period > 0 and (width := bin_width(data)):
        harmonics = min(harmonics, most_harmonics(period, width))
        if harmonics < 1:
            raise ValueError(f"bins of {width:g} cannot show a cycle of {period:g}; it takes three")
    return hi.Periodic(period, harmonics, per_type=per_type)


def _baseline(options: FitOptions, data: Record) -> Any:
    """None for a constant that is to be estimated."""
    per_type = options.per_type
    factors = [_factor(text.strip(), data, per_type) for text in re.split("[*,]", options.baseline)]
    factors = [factor for factor in factors if factor is not None]
    if path := options.covariates:
        table = read_covariates(path, day_first=options.day_first, timezone=options.timezone)
        factors.append(hi.Covariates(table, per_type=per_type))
    if len(factors) > 1 and any(isinstance(factor, float) for factor in factors):
        raise ValueError("a fixed number does not go with other baselines, or with --covariates")
    if per_type and (data.labels is None or not any(hasattr(f, "per_type") for f in factors)):
        raise ValueError("--per-type needs types, and a cycle, a trend or covariates")
    return math.prod(factors[1:], start=factors[0]) if factors else None


def _factor(text: str, data: Record, per_type: bool) -> Any:
    kind, *arguments = text.lower().split(":")
    if kind in _CYCLES:
        if data.unit is None:
            raise ValueError(f"--baseline {kind} needs dates; for numbers, use periodic:PERIOD")
        arguments = _CYCLES[kind][: 2 - len(arguments)] + arguments
        kind = "periodic"
    size = int(arguments[-1]) if arguments and arguments[-1].isdigit() else 0
    if kind == "piecewise" and len(arguments) == 1 and 2 <= size <= 500:
        return hi.Piecewise(np.linspace(data.start, data.end, size + 1)[1:-1])
    if kind == "trend" and (not arguments or (len(arguments) == 1 and 1 <= size <= 100)):
        return hi.Trend(size or None, per_type=per_type)
    if kind == "periodic" and (len(arguments) == 1 or (len(arguments) == 2 and 1 <= size <= 100)):
        period = as_duration(arguments[0], "the period", data.unit)
        return _cycle(period, size if len(arguments) == 2 else 2, data, per_type)
    with contextlib.suppress(ValueError):
        return None if text.lower() == "constant" else float(text)
    raise ValueError(
        f"there is no baseline '{text}'; choose from {BASELINES} A piecewise one has 2 to 500 "
        "pieces"
    )
