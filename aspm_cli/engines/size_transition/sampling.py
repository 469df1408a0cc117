"""What the fleets and the surveys see of the stock: indices, lengths, discards and tags."""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from aspm_cli.arrays import TINY, Array, Floats
from aspm_cli.assembly.protocol import Values
from aspm_cli.assembly.strata import pick
from aspm_cli.config.schema.series import Gear
from aspm_cli.config.schema.size_transition import SizeLengths
from aspm_cli.engines.size_transition import gears, increments
from aspm_cli.engines.size_transition.conditions import by_class
from aspm_cli.engines.size_transition.passage import Fished
from aspm_cli.engines.size_transition.setup import Setup


class Year:
    """A year's seasons. What is seen over the whole year is their mean, by their shares."""

    def __init__(self, seasons: list[Fished], shares: Floats) -> None:
        self.seasons = seasons
        self.shares = shares  # [season, area, fleet]: of the year's catch

    @cached_property
    def exploitable_by_season(self) -> list[Array]:
        return [season.exploitable for season in self.seasons]

    @cached_property
    def exploitable(self) -> Array:
        """[area, fleet]."""
        return reduce(np.add, map(np.multiply, self.exploitable_by_season, self.shares))

    def caught(self, area: int, fleet: int, season: int | None, part: str) -> Array:
        """[class]: the numbers `hauled` or `landed`, up to a factor."""

        def met(fished: Fished, part: str) -> Array:
            return fished.exposed[area] * getattr(fished.conditions.fishery, part)[area, fleet]

        if season is not None or len(self.seasons) == 1:
            return met(self.seasons[season or 0], part)
        # Each season counts by its share of the catch, which holds in a year with no catch too.
        weighted = (
            met(fished, part) * (share / (met(fished, "landed_mass").sum() + TINY))
            for fished, share in zip(self.seasons, self.shares[:, area, fleet], strict=True)
            if share
        )
        return reduce(np.add, weighted)


class Sampler:
    def __init__(self, setup: Setup, values: Values) -> None:
        self.setup, self.values = setup, values
        config = setup.config
        self.surveys = {}  # [season, area, class]
        for name in setup.surveys:
            curve = gears.selectivity(setup, values, f"surveys.{name}", config.surveys[name])
            self.surveys[name] = by_class(setup, pick(curve, 5, 0), len(setup.seasons))
        self.series = {
            name: gear
            for name, gear in config.indices.items()
            if gear.survey in (None, *self.surveys)
        }

    def _surveyed(self, gear: Gear, year: Year, season: int | None, area: int | slice) -> Array:
        """Numbers by class. A survey of no stated season opens or closes the year."""
        assert gear.survey is not None
        at_start = gear.timing == "start"
        season = (0 if at_start else -1) if season is None else season
        present = year.seasons[season].counted if at_start else year.seasons[season].left
        return present[area] * self.surveys[gear.survey][season, area]

    def _abundance(self, gear: Gear, year: Year, season: int | None) -> Array:
        """[area]."""
        if gear.survey is None:
            seen = year.exploitable if season is None else year.exploitable_by_season[season]
            return seen[:, self.setup.config.fleet_place(gear.fleet)]
        weighed = year.seasons[-(gear.timing == "end") if season is None else season]
        return np.vecdot(self._surveyed(gear, year, season, slice(None)), weighed.conditions.mass)

    def _by_season(self, gear: Gear, year: Year) -> Array:
        return np.stack([self._abundance(gear, year, at) for at in range(len(year.seasons))])

    def indices(self, year: Year) -> dict[str, Array]:
        """A series that is kept by season gives the geometric mean over its usual seasons."""
        found = {}
        for name, gear in self.series.items():
            if (weights := self.setup.index_seasons.get(name)) is None:
                found[name] = self._abundance(gear, year, None)
            else:
                logs = np.log(self._by_season(gear, year) + TINY)
                found[name] = np.exp((logs * weights).sum(axis=0))
        return found

    def _lengths(self, gear: SizeLengths, year: Year, area: int, season: int | None) -> Array:
        if gear.survey is not None:
            return self._surveyed(gear, year, season, area)
        return year.caught(
            area, self.setup.config.fleet_place(gear.fleet), season, gear.of or "landed"
        )

    def _discard_percent(self, year: Year, counts_dead: bool) -> Array:
        """[area]: the first fleet's discards, as a percentage of those and its landings."""
        discarded: Array = np.zeros(())
        for fished, share in zip(year.seasons, year.shares[..., 0], strict=True):
            fishery, tonnes = fished.conditions.fishery, fished.exposed * fished.conditions.mass
            counted = (fishery.killed if counts_dead else fishery.hauled)[:, 0]
            landed = np.vecdot(tonnes, fishery.landed[:, 0])
            discarded = discarded + share * (np.vecdot(tonnes, counted) - landed) / (landed + TINY)
        return 100 * discarded / (1 + discarded)

    def predictions(self, years: Sequence[Year]) -> dict[str, Array]:
        setup, found = self.setup, {}
        for name in setup.index_seasons:
            by_season = [self._by_season(self.series[name], year) for year in years]
            found[f"indices.{name}.by_season"] = np.stack(by_season)
        for term in setup.length_terms:
            gear = setup.config.lengths[term.series]
            samples = zip(term.year_positions, term.samples, strict=True)
            found[term.name] = np.stack(
                [self._lengths(gear, years[y], term.area, each.season) for y, each in samples]
            )
        if (discards := setup.config.by_fleet("discards")[0][1]) and discards.cv:
            percents = [self._discard_percent(year, discards.counts == "dead") for year in years]
            found["discard_percent"] = np.stack(percents)
        if setup.tags:
            found["tags.mean"], found["tags.sd"] = increments.of_tags(setup, self.values)
        return found
