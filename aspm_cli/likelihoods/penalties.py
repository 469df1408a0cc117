"""Priors and penalties, each written as an observation of its parameters.

A normal prior is the same as having observed the parameter once, with error. Seen so, a bootstrap
can draw that observation again like any other. If it did not, every replicate would be pulled to
the same centre, and the intervals would be too narrow.
"""

from dataclasses import dataclass

import numpy as np

from aspm_cli.arrays import TINY, Array, Floats, Ints
from aspm_cli.likelihoods.term import Predictions, TermFit


@dataclass(frozen=True)
class NormalPenalty:
    """Adds Σ (value − centre)² / (2 sd²), where `observed` holds the centres."""

    name: str
    observed: Floats
    sd: Floats
    source: str  # the name of the parameters or the prediction
    elements: Ints | None = None  # which of them, by default all
    log_scale: bool = False
    mixing: Floats | None = None  # linear combinations to penalise in their place
    constant: float = 0.0

    def evaluate(self, observed: Array, predictions: Predictions) -> TermFit:
        value = np.ravel(predictions[self.source])
        if self.elements is not None:
            value = value[self.elements]
        if self.log_scale:
            value = np.log(value + TINY)
        if self.mixing is not None:
            value = self.mixing @ value
        objective = (((value - observed) / self.sd) ** 2).sum() / 2 + self.constant
        return TermFit(objective, value, self.sd, {})

    def draw(self, fit: TermFit, rng: np.random.Generator) -> Floats:
        return rng.normal(fit.fitted, self.sd)


@dataclass(frozen=True)
class BetaPenalty:
    """Adds −(a − 1) ln u − (b − 1) ln(1 − u), where u is the parameter's place between its bounds.

    That is the likelihood of a − 1 successes, held in `observed`, in a + b − 2 trials.
    """

    name: str
    observed: Floats
    trials: Floats
    source: str
    elements: Ints
    lower: Floats
    upper: Floats

    def evaluate(self, observed: Array, predictions: Predictions) -> TermFit:
        place = (predictions[self.source][self.elements] - self.lower) / (self.upper - self.lower)
        log_density = observed * np.log(place) + (self.trials - observed) * np.log1p(-place)
        sd = np.sqrt(self.trials * place * (1 - place))
        return TermFit(-log_density.sum(), self.trials * place, sd, {})

    def draw(self, fit: TermFit, rng: np.random.Generator) -> Floats:
        """A beta draw with the binomial's mean and variance, as the trials need not be whole."""
        place, strength = fit.fitted / self.trials, np.maximum(self.trials - 1, 0.1)
        return self.trials * rng.beta(place * strength, (1 - place) * strength)


@dataclass(frozen=True)
class InverseGammaPenalty:
    """Adds (2a + 1) ln σ + b / σ².

    That is the likelihood of b, in `observed`, as a gamma variable of shape a + ½ and scale σ².
    """

    name: str
    observed: Floats
    shape: float
    source: str
    elements: Ints

    def evaluate(self, observed: Array, predictions: Predictions) -> TermFit:
        variance, strength = predictions[self.source][self.elements] ** 2, self.shape + 0.5
        objective = (strength * np.log(variance) + observed / variance).sum()
        return TermFit(objective, strength * variance, strength**0.5 * variance, {})

    def draw(self, fit: TermFit, rng: np.random.Generator) -> Floats:
        return rng.gamma(self.shape + 0.5, fit.fitted / (self.shape + 0.5))


def innovations(count: int, rho: float) -> Floats:
    """The matrix that turns residuals ζ into (ζ_y − ρ ζ_(y−1)) / √(1 − ρ²), from ζ = 0 before."""
    return (np.eye(count) - rho * np.eye(count, k=-1)) / np.sqrt(1 - rho**2)
