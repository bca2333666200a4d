"""How much data stands behind each parameter, in the data's own units."""

from typing import NamedTuple

import numpy as np

from hawkes_infer.likelihood.engine import Engine
from hawkes_infer.model.scales import Scales
from hawkes_infer.support.arrays import Array


class Exposure(NamedTuple):
    scales: Scales
    scored: Array  # (types,) events within the windows
    sources: Array  # (types,) all events, at least 1
    durations: Array  # (M,) the integral of each baseline profile over the windows
    mark_spread: float

    @classmethod
    def of(cls, engine: Engine) -> "Exposure":
        line, layout = engine.timeline, engine.layout
        d, background = layout.dimension, layout.model._background
        flat = np.zeros(layout.cycle.size)
        durations = background._profile_integrals(flat, line.starts, line.ends)[0].sum(axis=-1)
        spread = 0.0 if line.marks is None else float(line.marks[line.codes >= 0].std())
        return cls(
            Scales(line.lags.shortest, line.lags.longest),
            np.bincount(line.codes[line.scored], minlength=d),
            np.maximum(np.bincount(line.codes + 1, minlength=d + 1)[1:], 1),
            np.where(durations > 0, durations, (line.ends - line.starts).sum()),
            spread if spread > 1e-12 else 1.0,
        )
