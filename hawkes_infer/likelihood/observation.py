"""What the estimators ask of an observation model, which scores an intensity against the data."""

from __future__ import annotations

from abc import ABC, abstractmethod

from hawkes_infer.likelihood.intensity import Intensity, Split
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.support.arrays import Array


class Likelihood(ABC):
    """Each method takes the flat parameter vector θ."""

    constant = 0.0  # what the value has beyond Σ log λ − ∫ λ, when nothing excites
    mark_scores = 0.0  # what the marks then add to it, if they are scored

    def __init__(self, intensity: Intensity) -> None:
        self.intensity, self.index, self.timeline = intensity, intensity.index, intensity.timeline

    @abstractmethod
    def terms(self, theta: Array) -> Array:
        """Each block of time's share of the log-likelihood."""

    def of_times(self, theta: Array) -> float:
        """The value without any term for the marks."""
        return float(self.terms(theta).sum())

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
    def for_model(self, model: Hawkes) -> Likelihood:
        """That of another model with the same types, on the same data."""
