"""Mend the sampler's statistics in a posterior from a release that did not measure them all."""

from typing import Any

import numpy as np

from hawkes_infer.results.runs import DIVERGENT_ENERGY_ERROR
from hawkes_infer.support.runtime.versions import datasets_of, inference_data

_PLACEHOLDERS = ("depth", "tree_depth", "reached_max_treedepth", "step_size_bar")
_PLACEHOLDER_STEP = 1.75 / 8  # the fitted force gave it as every draw's `step_size_bar`


def without_placeholders(idata: Any) -> Any:
    """Constants become NaN, and divergences come from the energy errors that were stored."""
    groups = datasets_of(idata)
    statistics = groups["sample_stats"]
    steps = statistics.get("step_size_bar")
    if steps is None or not (steps == _PLACEHOLDER_STEP).all():
        return idata
    errors = statistics["energy_error"]
    blanks = dict.fromkeys(_PLACEHOLDERS, errors.copy(data=np.full(errors.shape, np.nan)))
    mended = statistics.assign(blanks | {"diverging": errors > DIVERGENT_ENERGY_ERROR})
    return inference_data(groups | {"sample_stats": mended})
