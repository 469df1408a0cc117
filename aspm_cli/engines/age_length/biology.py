"""Natural death, length, mass and maturity at age, in each regime.

Each is worked out once for each of its periods. Where there is only one, the axis of regimes has
length 1, and broadcasts.
"""

from collections.abc import Callable, Sequence

import numpy as np

from aspm_cli.arrays import Array, Ints
from aspm_cli.assembly import curves
from aspm_cli.assembly.protocol import Values
from aspm_cli.assembly.strata import pick
from aspm_cli.config.schema.biology import AgeCurve
from aspm_cli.engines.age_length.setup import Setup
from aspm_cli.processes.growth import length_at_age, pivoted_kappa


class Sizes:
    """Length and mass at age under one period's growth. They are by [sex, area, age]."""

    def __init__(self, setup: Setup, values: Values, period: int) -> None:
        config, self.setup = setup.config, setup
        growth = {
            key: np.broadcast_to(pick(value, 3, period), setup.shape[:2])
            for key, value in values.items()
            if key.startswith("growth.")
        }
        if pivot := config.growth.pivot:
            published = growth["growth.pivot.linf"], growth["growth.pivot.kappa"]
            kappa = pivoted_kappa(growth["growth.linf"], pivot.length, *published)
        else:
            kappa = growth["growth.kappa"]
        self.mean_length = curves.mean_length(growth, setup.ages, kappa)
        self.cv = growth["growth.cv"][..., None]
        self.q = length_at_age(self.mean_length, self.cv, setup.grid)
        if setup.mass_at_length:
            self.length_mass = curves.tonnes_at(setup.grid.labels, values, config.mass)[:, :, None]
        else:
            mid_year_length = curves.mean_length(growth, setup.ages + 0.5, kappa)
            self.start_mass = curves.tonnes_at(self.mean_length, values, config.mass)
            self.mid_year_mass = curves.tonnes_at(mid_year_length, values, config.mass)


class Biology:
    def __init__(self, setup: Setup, values: Values, regime_years: Ints) -> None:
        self.setup, self.regimes = setup, len(regime_years)
        self.growth_period = setup.growth_periods.of_year[regime_years]
        periods = range(len(setup.growth_periods.axis.labels))
        self.sizes = [Sizes(setup, values, period) for period in periods]

        periods = range(len(setup.mortality_periods.axis.labels))
        m = [pick(values["natural_mortality"], 4, period) for period in periods]
        self.m = [np.broadcast_to(each, setup.shape) for each in m]
        mortality_period = setup.mortality_periods.of_year[regime_years]
        self.half_year = _by_regime([np.exp(-each / 2) for each in self.m], mortality_period)
        self.whole_year = self.in_full(
            _by_regime([np.exp(-each) for each in self.m], mortality_period)
        )

        everyone, maturity = np.ones((1, len(setup.grid.labels))), setup.config.maturity
        mass = self.mass_by_age(everyone, mid_year=False)
        if isinstance(maturity, AgeCurve):
            self.maturity = curves.age_curve(values, "maturity", maturity, setup.ages)
            mature_mass = self.maturity[..., None, :] * mass
        else:
            self.maturity = curves.length_curve(values, "maturity", maturity, setup.grid.labels)
            mature_mass = self.mass_by_age(self.maturity[..., None, :], mid_year=False)
        self.mass = self.in_full(mass)
        self.fecundity = self.in_full(mature_mass[setup.spawners] * (setup.ages > 0))  # eq. 8

    def in_full(self, by_regime: Array) -> Array:
        """So that any regime can be picked from the last axis but one."""
        *leading, _, last = by_regime.shape
        return np.broadcast_to(by_regime, (*leading, self.regimes, last))

    def share_by_age(self, share_by_length: Array) -> Array:
        """From [sex, area, regime, length] to [sex, area, regime, age]."""
        if len(self.sizes) > 1:
            share_by_length = self.in_full(share_by_length)
        return self.by_growth(
            self.growth_period, lambda sizes, own: share_by_length[..., own, :] @ sizes.q.mT
        )

    def mass_by_age(
        self, share_by_length: Array, mid_year: bool, share: Array | None = None
    ) -> Array:
        """The mass of that share of an animal of each age. `share` saves summing it again."""
        if self.setup.mass_at_length:
            return self.share_by_age(share_by_length * self.sizes[0].length_mass)
        share = self.share_by_age(share_by_length) if share is None else share
        mass = [each.mid_year_mass if mid_year else each.start_mass for each in self.sizes]
        return share * _by_regime(mass, self.growth_period)

    def by_growth(self, periods: Ints, find: Callable[[Sizes, Ints | slice], Array]) -> Array:
        """Rows along the last axis but one, each found with the sizes of its period of growth."""
        if len(self.sizes) == 1:
            return find(self.sizes[0], slice(None))
        rows = {period: np.flatnonzero(periods == period) for period in np.unique(periods)}
        found = np.concatenate([find(self.sizes[p], own) for p, own in rows.items()], axis=-2)
        return found[..., np.argsort(np.concatenate(list(rows.values()))), :]


def _by_regime(by_period: Sequence[Array], periods: Ints) -> Array:
    """[sex, area, regime, age]."""
    stacked = np.stack(by_period, axis=2)
    return stacked if len(by_period) == 1 else stacked[:, :, periods]
