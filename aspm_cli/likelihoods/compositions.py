"""Proportions at length or at age, sample by sample, under three likelihoods.

The log-normal is South Coast's (eqs 34 and 35), the multinomial Haddon's (eq. 13.31), and the
Dirichlet-multinomial that of Thorson et al. (2017).
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Generic, Protocol, TypeVar

import numpy as np

from aspm_cli.arrays import TINY, Array, Flags, Floats, Ints
from aspm_cli.autodiff.functions import log_gamma
from aspm_cli.likelihoods.length_cells import Cells
from aspm_cli.likelihoods.term import ClosedForm, DataTerm, Predictions, Row, TermFit, qualified

# Added to fitted proportions, so that an animal where none is expected costs a finite amount.
LEAST_PROPORTION = 1e-10


class Sample(Protocol):
    @property
    def series(self) -> str: ...
    @property
    def area(self) -> int: ...
    @property
    def year(self) -> int: ...
    @property
    def counts(self) -> Floats: ...
    @property
    def first_line(self) -> int | None: ...


SampleT = TypeVar("SampleT", bound=Sample)


@dataclass(frozen=True)
class CompositionTerm(DataTerm, Generic[SampleT]):
    """One series in one area. `observed` holds each cell's proportion of its sample.

    A fit's `sigma` is such that a proportion p has a variance of about σ² p. It is that seen in
    the residuals where `spread_is_measured`, and otherwise that of the effective sample size.
    """

    measure: ClassVar[str]  # length or age

    samples: tuple[SampleT, ...]
    cells: Cells
    area_label: str | None
    year_positions: Ints
    weight: float
    sample_sizes: Floats | None  # None for the log-normal form
    theta_key: str | None  # given for the Dirichlet-multinomial

    @abstractmethod
    def class_labels(self, cell: int) -> Row:
        """The columns that tell a cell from the others of its sample."""

    def sample_labels(self, sample: int) -> Row:
        """The columns that tell a sample from all others."""
        return {"series": self.series, "area": self.area_label, "year": self.samples[sample].year}

    @property
    def series(self) -> str:
        return self.samples[0].series

    @property
    def area(self) -> int:
        return self.samples[0].area

    @property
    def table(self) -> str:
        """The key of its table under `data`, and of its settings."""
        return f"{self.measure}s"

    @property
    def sigma_name(self) -> str:
        return qualified(f"sigma_{self.table}", self.series, self.area_label)

    @property
    def closed_forms(self) -> list[ClosedForm]:
        return [ClosedForm(self.sigma_name, "sigma")] if self.sample_sizes is None else []

    @property
    def form(self) -> str:
        # The two counting forms leave out the same constant, so their AICs can be compared.
        return f"{self.sample_sizes is None or self.sample_sizes.tolist()} {self.weight}"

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
        if self.sample_sizes is None:
            return self._log_normal(observed, fitted, predictions.get(self.sigma_name))
        if self.theta_key is None:
            return self._multinomial(observed, fitted, self.sample_sizes[self.cells.sample])
        theta = predictions[self.theta_key][self.area]
        return self._dirichlet_multinomial(observed, fitted, self.sample_sizes, theta)

    def _log_normal(self, observed: Array, fitted: Array, sigma: Array | None) -> TermFit:
        seen, n = observed[self.counted], int(self.counted.sum())
        log_seen = np.log(seen)
        variance = np.vecdot(seen, (log_seen - np.log(fitted[self.counted])) ** 2) / n + TINY
        if sigma is None:
            sigma, each = np.sqrt(variance), np.log(variance) + 1
        else:
            each = 2 * np.log(sigma) + variance / sigma**2
        objective = (n * each - log_seen.sum()) / 2
        nuisance = {self.sigma_name: sigma}
        # Proportions sum to 1, which takes a degree of freedom from each sample's spread.
        spread = np.broadcast_to(sigma * np.sqrt(n / self.degrees_of_freedom), fitted.shape)
        return TermFit(self.weight * objective, fitted, spread, nuisance)

    def _multinomial(self, observed: Array, fitted: Array, sizes: Floats) -> TermFit:
        objective = -np.vecdot(sizes * observed, np.log(fitted))
        sigma = 1 / np.sqrt(self.weight * sizes)
        if self.spread_is_measured:
            chi_square = 4 * np.vecdot(sizes, (np.sqrt(observed) - np.sqrt(fitted)) ** 2)
            sigma = np.sqrt(chi_square / self.degrees_of_freedom / sizes + TINY)
        return TermFit(self.weight * objective, fitted, sigma, {})

    def _dirichlet_multinomial(
        self, observed: Array, fitted: Array, n: Floats, theta: Array
    ) -> TermFit:
        sample, concentration = self.cells.sample, theta * n
        expected = concentration[sample] * fitted
        of_samples = log_gamma(n + concentration) - log_gamma(concentration)
        of_cells = log_gamma(n[sample] * observed + expected) - log_gamma(expected)
        effective = self.weight * (1 + concentration) / (1 + theta)
        objective = of_samples.sum() - of_cells.sum()
        return TermFit(self.weight * objective, fitted, (1 / np.sqrt(effective))[sample], {})

    def effective_sizes(self, fit: TermFit) -> Floats:
        """The size of a random sample that would count in the fit for as much as each does."""
        if self.sample_sizes is not None and self.theta_key is None:
            return self.weight * self.sample_sizes
        _, first_cells = np.unique(self.cells.sample, return_index=True)
        return (self.weight if self.sample_sizes is None else 1) / fit.sigma[first_cells] ** 2

    def sizes_from_residuals(self, fit: TermFit) -> Floats:
        """The size of a random sample that would miss by as much (McAllister and Ianelli 1997)."""
        sums, p = self.cells.sample_sums, fit.fitted
        return np.maximum(sums(p * (1 - p)), 0) / (sums((self.observed - p) ** 2) + TINY)

    def residuals(self, fit: TermFit) -> Floats:
        """On the square-root scale, where the variance is even and zeros are harmless."""
        return 2 * (np.sqrt(self.observed) - np.sqrt(fit.fitted)) / fit.sigma

    def perturbed(self, fit: TermFit, residuals: Floats) -> Floats:
        return self._as_sample((np.sqrt(fit.fitted) + fit.sigma * residuals / 2) ** 2)

    def draw(self, fit: TermFit, rng: np.random.Generator) -> Floats:
        """Whole animals, as the likelihood has it; or Dirichlet draws of a measured spread."""
        if self.sample_sizes is None or self.spread_is_measured:
            return self._as_sample(rng.gamma(fit.fitted / fit.sigma**2) * fit.sigma**2)
        drawn = []
        for i, effective in enumerate(self.effective_sizes(fit)):
            n = max(round(self.weight * self.sample_sizes[i]), 1) if effective > 1 else 1
            p = fit.fitted[self.cells.sample == i]
            if self.theta_key is not None and 1 < effective < n:
                p = rng.dirichlet(p * n * (effective - 1) / (n - effective))  # θ n p̂
            drawn.append(rng.multinomial(n, p / p.sum()) / n)
        return np.concatenate(drawn)

    def resample(self, fit: TermFit, rng: np.random.Generator) -> Floats:
        residuals = self.residuals(fit)[self.counted]
        residuals = residuals - residuals.mean()
        if self.spread_is_measured:
            residuals = residuals / (residuals.std() + TINY)
        else:  # fitting proportions that sum to 1 shrinks their residuals
            residuals = residuals * np.sqrt(len(residuals) / self.degrees_of_freedom)
        return self.perturbed(fit, rng.choice(residuals, len(self.observed)))

    def _as_sample(self, amounts: Floats) -> Floats:
        return self.cells.proportions((amounts + LEAST_PROPORTION) * self.counted)

    def tables(self, fit: TermFit) -> dict[str, list[Row]]:
        residuals = self.residuals(fit)
        names = [self.sample_labels(i) for i in range(len(self.samples))]
        by_class: list[Row] = [
            {
                **names[sample],
                **self.class_labels(i),
                "observed": self.observed[i],
                "fitted": fit.fitted[i],
                "residual": residuals[i],
            }
            for i, sample in enumerate(self.cells.sample)
        ]
        observed, fitted, se = self.means(fit)
        effective, from_residuals = self.effective_sizes(fit), self.sizes_from_residuals(fit)
        by_sample: list[Row] = [
            {
                **names[i],
                "observed": observed[i],
                "fitted": fitted[i],
                "residual": (observed[i] - fitted[i]) / se[i],
                "sigma": se[i],
                "count": sample.counts.sum(),
                "sample_size": None if self.sample_sizes is None else self.sample_sizes[i],
                "effective_size": effective[i],
                "size_from_residuals": from_residuals[i],
            }
            for i, sample in enumerate(self.samples)
        ]
        return {f"fit_{self.table}": by_class, f"fit_mean_{self.measure}": by_sample}

    def means(self, fit: TermFit) -> tuple[Floats, Floats, Floats]:
        """Each sample's observed and fitted mean, and the SE that its weight in the fit implies."""
        cells = self.cells
        observed = cells.sample_sums(self.observed * cells.midpoint)
        fitted = cells.sample_sums(fit.fitted * cells.midpoint)
        variance = cells.sample_sums(fit.fitted * (cells.midpoint - fitted[cells.sample]) ** 2)
        return observed, fitted, np.sqrt(variance / self.effective_sizes(fit)) + TINY

    def francis_weight(self, fit: TermFit) -> float | None:
        """The weight at which the means scatter as the fit assumes (Francis 2011, TA1.8)."""
        observed, fitted, se = self.means(fit)
        scatter = np.var((observed - fitted) / se, ddof=1) if len(observed) > 1 else 0
        return float(self.weight / scatter) if scatter > 0 else None
