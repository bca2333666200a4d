"""The observed variable for the user's own PyMC model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hawkes_infer.data.sequences import Data, Record, sequences_of
from hawkes_infer.estimators.bayes.blocks import block_counts, equal_durations, replicated_counts
from hawkes_infer.likelihood.functions import require_values
from hawkes_infer.likelihood.interface import Likelihood
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.likelihood.ops import BlockValues, ModelOp, parameter_vector
from hawkes_infer.model.arguments import with_roots
from hawkes_infer.model.baseline_cautions import baseline_cautions, warn_of
from hawkes_infer.model.hawkes import Hawkes, as_model, with_mark_law
from hawkes_infer.simulation.paths import replicate_cap
from hawkes_infer.support.arrays import Array, whole_number


def HawkesProcess(
    name: str,
    model: Hawkes,
    *,
    observed: Data,
    blocks: Any = 100,
    max_events: int | None = None,
    dims: Any = None,
) -> Any:
    """Add events or counts to the PyMC model in context, as an observed variable.

    Its entries are blocks of time. Each holds its number of events, and has as its log-probability
    its exact share of the point-process likelihood, so they add up to `log_likelihood`. A
    predictive draw simulates the whole window after the history, and counts its events by block.

    Parameters
    ----------
    model
        With a number or a PyTensor variable for every parameter.
    blocks
        Their number, of equal length; or their edges, for a single sequence. For counts or a
        coarse clock, each edge moves to the nearest edge of a bin.
    max_events
        A predictive draw with more events than this is inf throughout, with a warning. By default
        100 times the observed events, and at least 100,000. An invalid model's draw is NaN.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> with pm.Model() as model:
    ...     kernel = hi.Exponential(pm.Beta("n", 2, 2), pm.LogNormal("decay"))
    ...     hawkes = hi.Hawkes(kernel, baseline=pm.HalfNormal("mu"))
    ...     seen = HawkesProcess("events", hawkes, observed=hi.Events([1, 2, 4], end=5), blocks=5)
    >>> seen.type.shape
    (5,)
    """
    model = as_model(model, sequences := sequences_of(observed))
    sequences = with_roots(model, sequences)
    edges = equal_durations(sequences, blocks)
    likelihood = likelihood_of(model, sequences, edges)
    require_values(likelihood.index)
    warn_of(baseline_cautions(model, sequences))
    counts = block_counts(sequences, edges)
    cap = replicate_cap(counts.sum()) if max_events is None else max_events
    replicate = Replicate(likelihood, sequences, edges, whole_number(cap, "max_events"))
    terms = BlockValues(likelihood)

    def draw(theta: Any, size: Any) -> Any:
        return replicate(theta, pm.DiscreteUniform.dist(0, 2**52))

    def logp(value: Any, theta: Any) -> Any:
        # The likelihood needs the times, so it exists for the observed counts alone.
        return pt.switch(pt.eq(value, counts), terms(theta)[0], np.nan)

    theta = parameter_vector(likelihood.index)
    return pm.CustomDist(
        name,
        theta,
        dist=draw,
        logp=logp,
        ndim_supp=0,
        ndims_params=[1],
        observed=counts.astype(float),
        dims=dims,
        class_name="HawkesProcess",
    )


class Replicate(ModelOp):
    """From θ and a seed to simulated counts by block."""

    def __init__(
        self, likelihood: Likelihood, sequences: Sequence[Record], edges: Sequence[Array], cap: int
    ) -> None:
        super().__init__(likelihood, [(likelihood.timeline.block_count,)])
        self.sequences, self.edges, self.cap = sequences, edges, cap

    def compute(self, *inputs: Array) -> tuple[Array, ...]:
        theta, seed = inputs
        model = with_mark_law(self.bound.index.build(np.nan_to_num(theta, nan=0.5)), self.sequences)
        rng = np.random.default_rng(int(seed))
        return (replicated_counts(model, self.sequences, self.edges, self.cap, rng),)
