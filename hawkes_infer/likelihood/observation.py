"""What the estimators ask of an observation model, which scores an intensity against the data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from hawkes_infer.likelihood.predictors.intensity import Intensity, Split
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.support.arrays import Array


class Likelihood(ABC):
    """Each method takes the flat parameter vector θ."""

    constant = 0.0  # what the value has beyond Σ log λ − ∫ λ, when nothing excites
    mark_scores = 0.0  # what the marks and the locations then add to it, if they are scored
    share = 1.0  # of the events, which it scores

    def __init__(self, intensity: Intensity) -> None:
        self.intensity, self.index, self.timeline = intensity, intensity.index, intensity.timeline

    @abstractmethod
    def terms(self, theta: Array) -> Array:
        """Each block of time's share of the log-likelihood."""

    def of_times(self, theta: Array) -> float:
        """The value without any term for the marks."""
        return float(self.terms(theta).sum())

    def of_locations(self, theta: Array) -> float:
        """The log densities of the locations, given the times; 0 if they are not scored."""
        return 0.0

    @abstractmethod
    def terms_and_jacobian(self, theta: Array) -> tuple[Array, Array]:
        """The blocks' shares, and their derivatives as (blocks, parameters)."""

    @abstractmethod
    def value_and_gradient(self, theta: Array) -> tuple[float, Array]: ...

    @abstractmethod
    def value_gradient_and_scores(self, theta: Array) -> tuple[float, Array, Array]:
        """The scores are ∂ log λ / ∂θ at a few thousand evenly spread events, as (events, θ)."""

    @abstractmethod
    def split(self, theta: Array) -> Split:
        """The baseline's and the kernel's parts, on each of which a start seeks a factor."""

    @abstractmethod
    def by_cause(self, theta: Array) -> tuple[Array, Array, Array, tuple[float, float]]:
        """Points, their numbers of events, and the probability that the baseline caused each.

        Then the integrals of the baseline and of the excitation.
        """

    @abstractmethod
    def linear_information(self, theta: Array) -> Array:
        """Minus the Hessian in the weights, in which λ is linear; 0 elsewhere."""

    @abstractmethod
    def information(self, theta: Array) -> Any:
        """Σ ∇log λ ∇log λᵀ over every event, as a sparse matrix that covers the free parameters."""

    @abstractmethod
    def for_model(self, model: Hawkes) -> Likelihood:
        """That of another model with the same types, on the same data."""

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
        return self

    def resmoothed(self, theta: Array) -> Likelihood:
        """With the model's smoothed background estimated afresh, from the causes that θ implies."""
        return self
