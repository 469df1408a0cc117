"""Growth increments of tagged animals."""

from dataclasses import dataclass, replace

import numpy as np

from aspm_cli.arrays import Array, Floats
from aspm_cli.autodiff.functions import log_gamma
from aspm_cli.likelihoods.term import DataTerm, Predictions, Row, TermFit
from aspm_cli.observations.records import Observations, Tags

# A gamma increment is positive, but a drawn one can be lost in rounding.
LEAST_INCREMENT = 1e-9


@dataclass(frozen=True)
class TagTerm(DataTerm):
    """Minus the log density of the increments, which are normal or gamma about the growth curve."""

    record: Tags
    spread: str
    weight: float

    @property
    def form(self) -> str:
        return f"{self.spread} {self.weight}"

    def evaluate(self, observed: Array, predictions: Predictions) -> TermFit:
        mean, sd = predictions["tags.mean"], predictions["tags.sd"]
        if self.spread == "normal":
            each = np.log(sd) + ((observed - mean) / sd) ** 2 / 2
        else:
            shape, scaled = (mean / sd) ** 2, observed * mean / sd**2
            each = log_gamma(shape) + np.log(observed) + scaled - shape * np.log(scaled)
        return TermFit(self.weight * each.sum(), mean, sd, {})

    def residuals(self, fit: TermFit) -> Floats:
        """For the gamma, the normal deviates of the same probability."""
        if self.spread == "normal":
            return (self.observed - fit.fitted) / fit.sigma
        from scipy.special import gammainc, ndtri

        shape = (fit.fitted / fit.sigma) ** 2
        probability = gammainc(shape, self.observed * shape / fit.fitted)
        return ndtri(np.clip(probability, 1e-15, 1 - 1e-15))

    def perturbed(self, fit: TermFit, residuals: Floats) -> Floats:
        if self.spread == "normal":
            return fit.fitted + fit.sigma * residuals
        from scipy.special import gammaincinv, ndtr

        shape = (fit.fitted / fit.sigma) ** 2
        return np.maximum(gammaincinv(shape, ndtr(residuals)) * fit.fitted / shape, LEAST_INCREMENT)

    def tables(self, fit: TermFit) -> dict[str, list[Row]]:
        residuals = self.residuals(fit)
        rows: list[Row] = [
            {
                "release_length": release,
                "years_at_liberty": self.record.years_at_liberty[i],
                "observed": self.observed[i],
                "fitted": fit.fitted[i],
                "residual": residuals[i],
                "sigma": fit.sigma[i],
            }
            for i, release in enumerate(self.record.release_lengths)
        ]
        return {"fit_tags": rows}

    def add_to(self, records: Observations, observed: Floats) -> Observations:
        recaptures = self.record.release_lengths + observed
        return replace(records, tags=replace(self.record, recapture_lengths=recaptures))
