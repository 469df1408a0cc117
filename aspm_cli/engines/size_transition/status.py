"""The stock in the terms that lobster managers use: exploitable biomass, and each season's rate."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from aspm_cli.arrays import TINY, Array
from aspm_cli.engines.size_transition.passage import Fished
from aspm_cli.engines.size_transition.sampling import Year
from aspm_cli.engines.size_transition.setup import Setup
from aspm_cli.likelihoods.term import Row, qualified


def _columns(setup: Setup) -> tuple[str | None, ...]:
    """The whole stock, and then each area if there are several."""
    return (None, *setup.config.areas) if len(setup.config.areas) > 1 else (None,)


def _with_total(by_area: Array) -> Array:
    return by_area if len(by_area) == 1 else np.concatenate([by_area.sum(keepdims=True), by_area])


class ExploitableStatus:
    """Exploitable biomass against its unfished level and its mean over a reference period.

    Every year is measured with the first fleet's selectivity, legal size and seasons of the
    reference year. Otherwise a higher legal size would read as a fall in the stock.
    """

    def __init__(
        self, setup: Setup, years: Sequence[Year], per_recruit: Sequence[Fished], recruits: Array
    ) -> None:
        self.setup, self.years = setup, years
        standard = years[setup.legal_size_year[-1]]
        self.weights = [
            fished.conditions.fishery.exploitable_mass[:, 0] * shares[:, :1]
            for fished, shares in zip(standard.seasons, standard.shares, strict=True)
        ]
        # The levels that biomass is judged against, by the name of the ratio.
        self.levels = {"exploitable_depletion": recruits * self._measured(per_recruit)}
        if period := [self._measured(years[year].seasons) for year in setup.reference_period]:
            self.levels["exploitable_over_reference"] = reduce(np.add, period) / len(period)

    def _measured(self, seasons: Sequence[Fished]) -> Array:
        sighted = (season.sighted for season in seasons)
        return _with_total(reduce(np.add, map(np.vecdot, sighted, self.weights)))

    def _in_year(self, year: Year) -> dict[str, Array]:
        biomass = self._measured(year.seasons)
        ratios = {name: biomass / (level + TINY) for name, level in self.levels.items()}
        return {"standard_exploitable_biomass": biomass, **ratios}

    def quantities(self) -> dict[str, Array]:
        names = "unfished_exploitable_biomass", "reference_exploitable_biomass"
        found = dict(zip(names, self.levels.values(), strict=False)) | self._in_year(self.years[-1])
        return {
            qualified(name, label): values[column]
            for name, values in found.items()
            for column, label in enumerate(_columns(self.setup))
        }

    def rows(self) -> list[Row]:
        return [
            {"year": year, "area": label} | {name: each[column] for name, each in found.items()}
            for year, found in zip(
                self.setup.config.years.all, map(self._in_year, self.years), strict=True
            )
            for column, label in enumerate(_columns(self.setup))
        ]


def season_rates(setup: Setup, year: Year) -> dict[str, Array]:
    """Each season's harvest rate over all fleets. The year's is their sum."""
    if len(year.seasons) == 1:
        return {}
    return {
        qualified("season_harvest_rate", season, area): rate
        for season, fished in zip(setup.season_labels, year.seasons, strict=True)
        for area, rate in zip(setup.area_labels, fished.rate.sum(axis=-1), strict=True)
    }


def titles(setup: Setup) -> dict[str, str]:
    config = setup.config
    last, rate = config.years.last, "F" if config.catch_equation == "baranov" else "Harvest rate"
    found = {
        "standard_exploitable_biomass": f"Exploitable biomass {last} (t)",
        "unfished_exploitable_biomass": "Unfished exploitable (t)",
        "exploitable_depletion": f"Exploitable {last} / unfished",
    }
    if years := [config.years.first + year for year in setup.reference_period]:
        period = f"{years[0]}-{years[-1]}" if len(years) > 1 else years[0]
        found["reference_exploitable_biomass"] = f"Exploitable, mean {period} (t)"
        found["exploitable_over_reference"] = f"Exploitable {last} / {period}"
    if len(setup.seasons) > 1:
        found["harvest_rate"] = f"{rate}, sum of seasons"
        for season in config.season_labels:
            found[qualified("season_harvest_rate", season)] = f"{rate} in {season} {last}"
    elif rate == "F":
        found["harvest_rate"] = "Fishing mortality F"
    if len(config.sex_labels) > 1:
        found["spawning_biomass"] = "Female spawning biomass"
        found["recruitment"] = "Recruits of each sex"
    return found
