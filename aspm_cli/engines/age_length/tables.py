"""The lobster model's curves, as tables for the run directory."""

from functools import partial
from typing import Protocol

import numpy as np

from aspm_cli.arrays import Array
from aspm_cli.assembly.curves import curve_rows
from aspm_cli.assembly.fleets import curve_name
from aspm_cli.assembly.strata import Periods
from aspm_cli.config.schema.biology import AgeCurve
from aspm_cli.engines.age_length.biology import Biology
from aspm_cli.engines.age_length.fleets import FleetEffect
from aspm_cli.engines.age_length.gears import Selectivity
from aspm_cli.engines.age_length.regimes import Regimes
from aspm_cli.engines.age_length.setup import Setup
from aspm_cli.likelihoods.term import Row


class Curves(Protocol):
    """What the dynamics work out before the years are run."""

    setup: Setup
    biology: Biology
    regimes: Regimes
    fleets: list[FleetEffect]
    surveys: dict[str, Selectivity]


def curve_tables(model: Curves) -> dict[str, list[Row]]:
    setup, config, regimes = model.setup, model.setup.config, model.regimes
    by_age = partial(curve_rows, along="age", grid=setup.ages)
    by_length = partial(curve_rows, along="length", grid=setup.grid.labels)
    axes = {"sex": config.sexes, "area": config.areas if len(config.areas) > 1 else (None,)}

    order = np.argsort(regimes.first_years)  # each regime is named by its first year
    order = order[regimes.new_fishery[order]]
    years = [*map(str, config.years.all), "projection"]
    fishery = {}
    for place, fleet in enumerate(model.fleets):
        curves = {"fishery": fleet.hauled}
        curves |= {} if fleet.discard_mass is None else {"landed": fleet.landed}
        for name, curve in curves.items():
            fishery[curve_name(config, name, place)] = (curve * fleet.scale[..., None])[:, :, order]
    surveys = {name: gear.shape * gear.scale[..., None] for name, gear in model.surveys.items()}
    selectivity = by_length(
        fishery, {**axes, "period": [years[y] for y in regimes.first_years[order]]}
    )
    selectivity += by_length(surveys, {**axes, "period": [None]})

    biology, growth_periods = model.biology, setup.growth_periods
    _, first_years = np.unique(growth_periods.of_year, return_index=True)
    growth = {
        "mean_length": np.stack([sizes.mean_length for sizes in biology.sizes]),
        "sd_length": np.stack([sizes.mean_length * sizes.cv for sizes in biology.sizes]),
        "mass_kg": np.moveaxis(biology.mass[:, :, regimes.of_year[first_years]], 2, 0) * 1000,
    }

    def by_period(curves: dict[str, Array], periods: Periods) -> list[Row]:
        if len(labels := periods.axis.labels) > 1:
            return by_age(curves, {"period": labels, **axes})
        return by_age({name: curve[0] for name, curve in curves.items()}, axes)

    by_maturity = by_age if isinstance(config.maturity, AgeCurve) else by_length
    return {
        "selectivity": selectivity,
        "growth": by_period(growth, growth_periods),
        "biology": by_period({"natural_mortality": np.stack(biology.m)}, setup.mortality_periods)
        + by_maturity({"maturity": biology.maturity}, {"area": axes["area"]}),
    }
