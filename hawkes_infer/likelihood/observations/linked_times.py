"""Exact times of many types with few links."""

from collections.abc import Sequence

from hawkes_infer.data.events import Events
from hawkes_infer.likelihood.interface import Likelihood
from hawkes_infer.likelihood.observations.exact_times import ExactTimes, exact_times_of
from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.likelihood.predictors.linked_rates import LinkedRates
from hawkes_infer.likelihood.terms.pointwise import compensator, events
from hawkes_infer.likelihood.terms.sum_of_terms import SumOfTerms
from hawkes_infer.model.capabilities import TYPES_AND_MARKS, features_of
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array

_FEWEST_TYPES = 13
_LARGEST_SHARE_LINKED = 0.2


def has_few_links(index: ParameterIndex) -> bool:
    is_shared = not index.per_pair and index.baseline.shapes.shape[1] == 1
    is_sparse = index.dimension >= _FEWEST_TYPES and 0 < index.links.mean() < _LARGEST_SHARE_LINKED
    return is_shared and is_sparse and TYPES_AND_MARKS.cover(features_of(index.model))


class LinkedTimes(SumOfTerms):
    """The stack of links takes time and memory, so it serves only a search's many gradients."""

    def __init__(self, intensity: Intensity, sequences: Sequence[Events]) -> None:
        super().__init__((LinkedRates(intensity, sequences), (events, compensator)))

    def block_values(self, theta: Array) -> Array:
        return ExactTimes(self.intensity).block_values(theta)

    def block_values_and_jacobian(self, theta: Array) -> tuple[Array, Array]:
        return ExactTimes(self.intensity).block_values_and_jacobian(theta)

    def for_model(self, model: Hawkes) -> Likelihood:
        if has_few_links(ParameterIndex(model, self.index.labels)):
            return super().for_model(model)
        return exact_times_of(model, self)
