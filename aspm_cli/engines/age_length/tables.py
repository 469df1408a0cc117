"""The lobster model's curves, as tables for the run directory."""

from functools import partial
from typing import Protocol

import numpy as np

from aspm_cli.arrays import Array, Ints
from aspm_cli.assembly.curves import curve_rows
from aspm_cli.assembly.fleets import curve_name
from aspm_cli.assembly.protocol import Values
from aspm_cli.config.schema.biology import AgeCurve
from aspm_cli.engines.age_length.fleets import FleetEffect
from aspm_cli.engines.age_length.gears import Selectivity
from aspm_cli.engines.age_length.setup import Setup
from aspm_cli.likelihoods.term import Row


class Curves(Protocol):
    """What the dynamics work out before the years are run."""

    setup: Setup
    values: Values
    m: Array  # [sex, area, age]
    mean_length: Array  # [sex, area, age]
    mass: Array  # [sex, area, age]
    maturity: Array  # [area, age or length]
    regime_years: Ints  # [regime]: the first year of each
    fleets: list[FleetEffect]
    surveys: dict[str, Selectivity]


def curve_tables(model: Curves) -> dict[str, list[Row]]:
    setup, config = model.setup, model.setup.config
    by_age = partial(curve_rows, along="age", grid=setup.ages)
    by_length = partial(curve_rows, along="length", grid=setup.grid.labels)
    axes = {"sex": config.sexes, "area": config.areas if len(config.areas) > 1 else (None,)}

    order = np.argsort(model.regime_years)  # each regime is named by its first year
    years = [*map(str, config.years.all), "projection"]
    fishery = {}
    for place, fleet in enumerate(model.fleets):
        curves = {"fishery": fleet.hauled}
        curves |= {} if fleet.discard_mass is None else {"landed": fleet.landed}
        for name, curve in curves.items():
            fishery[curve_name(config, name, place)] = (curve * fleet.scale[..., None])[:, :, order]
    surveys = {name: gear.shape * gear.scale[..., None] for name, gear in model.surveys.items()}
    selectivity = by_length(
        fishery, {**axes, "period": [years[y] for y in model.regime_years[order]]}
    )
    selectivity += by_length(surveys, {**axes, "period": [None]})

    growth = {
        "mean_length": model.mean_length,
        "sd_length": model.mean_length * model.values["growth.cv"][..., None],
        "mass_kg": model.mass * 1000,
    }
    by_maturity = by_age if isinstance(config.maturity, AgeCurve) else by_length
    biology = by_age({"natural_mortality": model.m}, axes)
    biology += by_maturity({"maturity": model.maturity}, {"area": axes["area"]})
    return {"selectivity": selectivity, "growth": by_age(growth, axes), "biology": biology}
