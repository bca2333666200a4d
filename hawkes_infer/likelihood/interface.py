"""What the estimators ask of a likelihood."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from hawkes_infer.likelihood.predictors.intensity import Intensity, Split
from hawkes_infer.likelihood.predictors.prediction import Matrix
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.support.arrays import Array


class Derivatives(NamedTuple):
    values: Array  # (shares,), which add up to the log-likelihood
    jacobian: Array  # (shares, θ)
    scores: Array  # (events, θ): ∂ log λ / ∂θ at a few thousand evenly spread events, if asked for


class Likelihood(ABC):
    """Each method takes the flat parameter vector θ."""

    constant = 0.0  # what the value has beyond Σ log λ − ∫ λ, when nothing excites
    samples_pairs = False  # whether it is a stand-in that sums over only some pairs of events
    stands_for: Likelihood | None = None  # if this is a stand-in

    def __init__(self, intensity: Intensity) -> None:
        self.intensity = intensity
        self.index = intensity.index
        self.timeline = intensity.timeline

    @abstractmethod
    def block_values(self, theta: Array) -> Array:
        """Each block of time's share of the log-likelihood."""

    @abstractmethod
    def derivatives(
        self, theta: Array, by_block: bool = False, with_scores: bool = False
    ) -> Derivatives:
        """Unless `by_block`, the shares are whichever cost least."""

    @abstractmethod
    def split(self, theta: Array) -> Split:
        """The baseline's and the kernel's parts, on each of which a start seeks a factor."""

    @abstractmethod
    def by_cause(self, theta: Array) -> tuple[Array, Array, Array, tuple[float, float]]:
        """Points, their numbers of events, and the probability that the baseline caused each.

        Then the integrals of the baseline and of the excitation.
        """

    @abstractmethod
    def linear_information(self, theta: Array) -> Matrix:
        """Minus the Hessian in the weights, in which λ is linear; 0 elsewhere."""

    @abstractmethod
    def information(self, theta: Array) -> Matrix:
        """Σ ∇log λ ∇log λᵀ over every event, as a sparse matrix that covers the free parameters."""

    @abstractmethod
    def for_model(self, model: Hawkes) -> Likelihood:
        """That of another model with the same types, on the same data."""

    def block_values_and_jacobian(self, theta: Array) -> tuple[Array, Array]:
        return self.derivatives(theta, by_block=True)[:2]

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        values, jacobian, _ = self.derivatives(theta)
        return float(values.sum()), jacobian.sum(axis=0)

    def value_gradient_and_scores(self, theta: Array) -> tuple[float, Array, Array]:
        values, jacobian, scores = self.derivatives(theta, with_scores=True)
        return float(values.sum()), jacobian.sum(axis=0), scores

    def of_times(self, theta: Array) -> float:
        """The log-likelihood of the times alone, without the marks and the locations."""
        return float(self.block_values(theta).sum())

    def of_locations(self, theta: Array) -> float:
        """The log densities of the locations, given the times; 0 if they are not scored."""
        return 0.0

    @property
    def mark_scores(self) -> float:
        """What the marks and the locations add to the value when nothing excites."""
        return 0.0

    # One that is costly to evaluate has stand-ins for a search or a sampler. Any other is its own.

    def rough(self) -> Likelihood:
        """A stand-in that serves every θ, and every model of `for_model`, about equally well."""
        return self

    def near(self, theta: Array) -> Likelihood:
        """A stand-in that has the same value at θ, and nearly the same gradient and curvature."""
        return self

    @property
    def exact(self) -> Likelihood:
        """The likelihood that this stands in for."""
        return self.stands_for or self

    def resmoothed(self, theta: Array) -> tuple[Likelihood, float]:
        """With the model's smoothed background estimated afresh, from the causes that θ implies.

        Also how far that moves the log density at a background event, on average.
        """
        return self, 0.0
