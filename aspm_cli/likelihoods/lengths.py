"""Length frequencies (South Coast, eqs 34 and 35; Haddon, eq. 13.31)."""

from dataclasses import dataclass, replace

import numpy as np

from aspm_cli.arrays import TINY, Array, Flags, Floats, Ints
from aspm_cli.likelihoods.length_cells import Cells
from aspm_cli.likelihoods.term import DataTerm, Predictions, Row, TermFit, qualified
from aspm_cli.observations.records import LengthSample, Observations

# Added to fitted proportions, so that an animal where none is expected costs a finite amount.
LEAST_PROPORTION = 1e-10


@dataclass(frozen=True)
class LengthTerm(DataTerm):
    """One series in one area. `observed` holds each cell's proportion of its sample.

    In both forms a fit's `sigma` is the spread seen in the residuals: a proportion p has a
    variance of about σ² p.
    """

    samples: tuple[LengthSample, ...]
    cells: Cells
    area_label: str | None
    sex_labels: tuple[str, ...]
    year_positions: Ints
    weight: float
    sample_sizes: Floats | None  # given for the multinomial form

    @property
    def series(self) -> str:
        return self.samples[0].series

    @property
    def area(self) -> int:
        return self.samples[0].area

    @property
    def closed_form_count(self) -> int:
        return int(self.sample_sizes is None)

    @property
    def form(self) -> str:
        return f"{self.sample_sizes is None or self.sample_sizes.tolist()} {self.weight}"

    @property
    def spread_is_measured(self) -> bool:
        return True

    @property
    def counted(self) -> Flags:
        """The cells that enter the term: the log-normal form leaves out the zeros."""
        return (self.observed > 0) | (self.sample_sizes is not None)

    @property
    def degrees_of_freedom(self) -> int:
        return max(int(self.counted.sum()) - len(self.samples), 1)

    def evaluate(self, observed: Array, predictions: Predictions) -> TermFit:
        fitted = self.cells.proportions(self.cells.gather(predictions[self.name]), TINY)
        fitted = fitted + LEAST_PROPORTION
        if self.sample_sizes is not None:
            sizes = self.sample_sizes[self.cells.sample]
            objective = -np.vecdot(sizes * observed, np.log(fitted))
            chi_square = 4 * np.vecdot(sizes, (np.sqrt(observed) - np.sqrt(fitted)) ** 2)
            sigma = np.sqrt(chi_square / self.degrees_of_freedom / sizes + TINY)
            return TermFit(self.weight * objective, fitted, sigma, {})

        seen, n = observed[self.counted], int(self.counted.sum())
        log_seen = np.log(seen)
        variance = np.vecdot(seen, (log_seen - np.log(fitted[self.counted])) ** 2) / n + TINY
        objective = (n * (np.log(variance) + 1) - log_seen.sum()) / 2
        sigma = np.sqrt(variance)
        nuisance = {qualified("sigma_lengths", self.series, self.area_label): sigma}
        # Proportions sum to 1, which takes a degree of freedom from each sample's spread.
        spread = np.broadcast_to(sigma * np.sqrt(n / self.degrees_of_freedom), fitted.shape)
        return TermFit(self.weight * objective, fitted, spread, nuisance)

    def residuals(self, fit: TermFit) -> Floats:
        """On the square-root scale, where the variance is even and zeros are harmless."""
        return 2 * (np.sqrt(self.observed) - np.sqrt(fit.fitted)) / fit.sigma

    def perturbed(self, fit: TermFit, residuals: Floats) -> Floats:
        return self._as_sample((np.sqrt(fit.fitted) + fit.sigma * residuals / 2) ** 2)

    def draw(self, fit: TermFit, rng: np.random.Generator) -> Floats:
        """Dirichlet draws, which have the fitted proportions as their mean."""
        return self._as_sample(rng.gamma(fit.fitted / fit.sigma**2) * fit.sigma**2)

    def resample(self, fit: TermFit, rng: np.random.Generator) -> Floats:
        residuals = self.residuals(fit)[self.counted]
        residuals = (residuals - residuals.mean()) / (residuals.std() + TINY)
        return self.perturbed(fit, rng.choice(residuals, len(self.observed)))

    def _as_sample(self, amounts: Floats) -> Floats:
        return self.cells.proportions((amounts + LEAST_PROPORTION) * self.counted)

    def tables(self, fit: TermFit) -> dict[str, list[Row]]:
        cells, residuals = self.cells, self.residuals(fit)
        names: list[Row] = [
            {"series": self.series, "area": self.area_label, "year": sample.year}
            for sample in self.samples
        ]
        by_class: list[Row] = [
            {
                **names[cells.sample[i]],
                "sex": self.sex_labels[cells.sex[i]],
                "length": cells.lower_edge[i],
                "observed": self.observed[i],
                "fitted": fit.fitted[i],
                "residual": residuals[i],
            }
            for i in range(len(self.observed))
        ]
        observed, fitted, se = self.mean_lengths(fit)
        by_sample: list[Row] = [
            {
                **names[i],
                "observed": observed[i],
                "fitted": fitted[i],
                "residual": (observed[i] - fitted[i]) / se[i],
                "sigma": se[i],
                "count": sample.counts.sum(),
            }
            for i, sample in enumerate(self.samples)
        ]
        return {"fit_lengths": by_class, "fit_mean_length": by_sample}

    def mean_lengths(self, fit: TermFit) -> tuple[Floats, Floats, Floats]:
        """Each sample's observed and fitted mean, and the SE that its weight in the fit implies."""
        cells = self.cells
        observed = cells.sample_sums(self.observed * cells.midpoint)
        fitted = cells.sample_sums(fit.fitted * cells.midpoint)
        variance = cells.sample_sums(fit.fitted * (cells.midpoint - fitted[cells.sample]) ** 2)
        sizes = 1 / fit.sigma[0] ** 2 if self.sample_sizes is None else self.sample_sizes
        return observed, fitted, np.sqrt(variance / (self.weight * sizes)) + TINY

    def francis_weight(self, fit: TermFit) -> float | None:
        """The weight at which mean lengths scatter as the fit assumes (Francis 2011, TA1.8)."""
        observed, fitted, se = self.mean_lengths(fit)
        scatter = np.var((observed - fitted) / se, ddof=1) if len(observed) > 1 else 0
        return float(self.weight / scatter) if scatter > 0 else None

    def add_to(self, records: Observations, observed: Floats) -> Observations:
        drawn = (
            replace(sample, counts=observed[self.cells.sample == i] * sample.counts.sum())
            for i, sample in enumerate(self.samples)
        )
        return replace(records, lengths=(*records.lengths, *drawn))
