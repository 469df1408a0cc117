"""The posterior on an unconstrained, whitened scale."""

import math
from dataclasses import dataclass, replace

import numpy as np

from aspm_cli.arrays import Floats
from aspm_cli.inference import search
from aspm_cli.inference.curvature import downhill_inverse, hessian_at
from aspm_cli.inference.fitting import Fit
from aspm_cli.inference.model import Model
from aspm_cli.inference.quasi_newton import Box

FARTHEST_LOGIT = 30.0


@dataclass(frozen=True)
class Posterior:
    """Each parameter is the logit of its place between its bounds, on the scale of the search.

    With the Jacobian of that map, a prior that the config leaves uniform is uniform on the
    parameter's natural scale. The sampler's `position` is whitened: logits = centre + root position.
    """

    model: Model
    centre: Floats
    root: Floats

    @classmethod
    def around(cls, fit: Fit) -> "Posterior":
        """Whitened by the Hessian at its own mode, which is inside the bounds even if the fit's is not."""
        space, count = fit.model.space, len(fit.estimates)
        plain = cls(fit.model, np.zeros(count), np.eye(count))
        place = np.clip(
            (fit.spot.point - space.lower) / (space.upper - space.lower), 1e-4, 1 - 1e-4
        )
        box = Box(np.full(count, -FARTHEST_LOGIT), np.full(count, FARTHEST_LOGIT), np.ones(count))
        mode = search.descend(plain.surface, np.log(place / (1 - place)), box, search.CONVERGED)
        covariance = downhill_inverse(hessian_at(plain.surface, mode, box), box.reach / 4)
        values, vectors = np.linalg.eigh(covariance)
        return cls(fit.model, mode.point, vectors * np.sqrt(np.abs(values)))

    def _places(self, position: Floats) -> tuple[Floats, Floats, Floats]:
        """The point of the search, and its shares of the way from each bound."""
        space, logits = self.model.space, self.centre + self.root @ position
        above, below = 1 / (1 + np.exp(-logits)), 1 / (1 + np.exp(logits))
        return space.lower + (space.upper - space.lower) * above, above, below

    def estimates(self, position: Floats) -> Floats:
        return self.model.space.exact_estimates(self._places(position)[0])

    def surface(self, position: Floats) -> tuple[float, Floats]:
        """Minus the log density, and its gradient. Where the model fails, the density is zero."""
        space = self.model.space
        point, above, below = self._places(position)
        objective, gradient = self.model.surface(point)
        value = objective - np.log(above * below).sum() - point @ space.logged
        by_logit = (
            (gradient - space.logged) * (space.upper - space.lower) * above * below + above - below
        )
        if not math.isfinite(value + by_logit.sum()):
            return math.inf, np.zeros(len(position))
        return float(value), by_logit @ self.root

    def rewhitened(self, positions: Floats) -> "Posterior":
        """Corrected by draws. Their correlations count for more, the more draws there are to a parameter."""
        draws, count = positions.shape
        spread = np.sqrt((positions.var(axis=0) * draws + 0.05) / (draws + 5))
        scaled = (positions - positions.mean(axis=0)) / spread
        trust = draws / (draws + 10 * count)
        correlation = trust * scaled.T @ scaled / draws + (1 - trust) * np.eye(count)
        return replace(self, root=self.root @ (spread[:, None] * np.linalg.cholesky(correlation)))
