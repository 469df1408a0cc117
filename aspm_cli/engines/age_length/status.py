"""Exploitable biomass in every year, as the first fleet of the reference year would find it."""

from collections.abc import Sequence

from aspm_cli.arrays import Array
from aspm_cli.assembly.exploitable_status import ExploitableStatus
from aspm_cli.engines.age_length.fleets import (
    Animals,
    Detail,
    FleetEffect,
    fleet_effect,
    over_animals,
    thinned,
    thinning,
)


def exploitable_status(
    animals: Animals, fleets: Sequence[FleetEffect], years: Sequence[Detail], unfished: Array
) -> ExploitableStatus:
    """Only the gear is held: each year keeps its own M, growth and harvest."""
    setup, regimes = animals.setup, animals.regimes.of_year
    standard = fleet_effect(animals, 0, animals.regimes.first_years[regimes[-1:]])
    mass = animals.biology.in_full(standard.yield_mass)
    losses = [thinning(animals.biology, standard, each) for each in fleets if setup.mid_harvest]

    def measure(year: int) -> Array:
        available = over_animals(years[year].numbers, mass[:, :, regimes[year]])
        return thinned(available, years[year], losses, regimes[year])

    level = over_animals(unfished, mass[:, :, regimes[0]])
    return ExploitableStatus(setup.config, measure, level, setup.reference_period)
