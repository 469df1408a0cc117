"""What is uncertain about the future: the parameters, and the recruitments still to come."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from aspm_cli.arrays import Floats
from aspm_cli.assembly.protocol import Variability
from aspm_cli.errors import key_error
from aspm_cli.inference.fit import Fit
from aspm_cli.inference.parallel import random_stream

PARAMETER_STREAM, RECRUITMENT_STREAM, OBSERVATION_STREAM = range(3)
MOST_TRIES = 5000


class Draw(NamedTuple):
    estimates: Floats
    rejected: int = 0  # tries that were out of bounds, or could not bear the recorded catches
    misfit: float = 0.0  # how much worse it fits than the normal approximation says it should


class ParameterSource(Protocol):
    def __call__(self, number: int, rng: np.random.Generator) -> Draw: ...


@dataclass(frozen=True)
class StoredDraws:
    """Rows of parameters, taken in turn: bootstrap replicates, posterior draws, or one best fit."""

    rows: Floats

    def __call__(self, number: int, rng: np.random.Generator) -> Draw:
        return Draw(self.rows[number % len(self.rows)])


class HessianDraws:
    """The normal approximation on the scale of the search, cut to what is possible."""

    def __init__(self, fit: Fit) -> None:
        if not fit.covariance.positive_definite:
            raise key_error(
                "--uncertainty",
                "The Hessian is not positive definite, so parameters cannot be drawn from it.",
                "Fix the undetermined parameters, or use bootstrap, mcmc or none.",
            )
        self.fit = fit
        self.allowed_penalty = fit.model.components(fit.estimates)["harvest_cap"] + 1

    def __call__(self, number: int, rng: np.random.Generator) -> Draw:
        fit, space, root = self.fit, self.fit.model.space, self.fit.covariance.root
        for rejected in range(MOST_TRIES):
            normal = rng.standard_normal((root.shape[1],))
            point = fit.spot.point + root @ normal
            if (point < space.lower).any() or (point > space.upper).any():
                continue
            estimates = space.exact_estimates(point)
            components = fit.model.components(estimates)
            objective = sum(components.values())
            if math.isfinite(objective) and components["harvest_cap"] <= self.allowed_penalty:
                return Draw(
                    estimates, rejected, objective - fit.objective - float(normal @ normal) / 2
                )
        raise key_error(
            "--uncertainty",
            "Nearly all draws from the Hessian are out of bounds or cannot bear the past catches.",
            "Leave out --uncertainty, so that refits are used.",
        )


@dataclass(frozen=True)
class Futures:
    """Draw n is the same for every TAC and rule, so that only their catches differ."""

    fit: Fit
    source: ParameterSource
    seed: int
    sigma: float  # of ln recruitment; 0 for the expected recruitment

    def draw(self, number: int, open_years: int) -> tuple[Draw, Floats]:
        """Parameters, and deviations of ln recruitment for the years that are open to chance."""
        draw = self.source(number, random_stream(self.seed, number, PARAMETER_STREAM))
        engine = self.fit.model.engine
        if not self.sigma or (variability := engine.variability) is None:
            variability = Variability(self.sigma, 0.0, np.zeros(0, dtype=int), 0.0)
        rho, residual = variability.rho, 0.0
        if len(variability.years):
            residual = engine.parameters.blocks[Variability.PARAMETERS].values(draw.estimates)[-1]
        shocks = random_stream(self.seed, number, RECRUITMENT_STREAM).standard_normal(open_years)
        deviations = np.empty(open_years)
        for year, shock in enumerate(shocks):
            residual = rho * residual + math.sqrt(1 - rho**2) * self.sigma * shock
            deviations[year] = residual
        # This keeps the mean recruitment on the curve, as MSY and the deterministic run assume.
        return draw, deviations - self.sigma**2 / 2
