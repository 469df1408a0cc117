"""Mortality, mass and maturity at age."""

from typing import NamedTuple

from aspm_cli.arrays import Array, Floats
from aspm_cli.assembly import curves
from aspm_cli.assembly.builder import Assembly
from aspm_cli.assembly.defaults import NON_NEGATIVE, Defaults
from aspm_cli.assembly.parameters import Axis
from aspm_cli.assembly.protocol import Values
from aspm_cli.config.schema.baseline_aspm import BaselineAspmConfig, MassAtAge
from aspm_cli.config.schema.biology import TONNES_PER


class Biology(NamedTuple):
    """One year's, each by age."""

    m: Array
    mass: Array
    mid_year_mass: Array
    maturity: Array
    fecundity: Array


def biology_of(config: BaselineAspmConfig, values: Values, ages: Floats) -> Biology:
    mass, mid_year_mass = _masses(config, values, ages)
    maturity = curves.age_curve(values, "maturity", config.maturity, ages)
    fecundity = maturity * mass * (ages > 0)  # eq. 6
    return Biology(values["natural_mortality"], mass, mid_year_mass, maturity, fecundity)


def _masses(config: BaselineAspmConfig, values: Values, ages: Floats) -> tuple[Array, Array]:
    mass = config.mass
    if isinstance(mass, MassAtAge):
        unit = TONNES_PER[mass.unit]
        return values["mass.at_age"] * unit, values["mass.mid_year"] * unit
    start, middle = (
        curves.mean_length(values, a, values["growth.kappa"]) for a in (ages, ages + 0.5)
    )
    return curves.tonnes_at(start, values, mass), curves.tonnes_at(middle, values, mass)


def add_biology(assembly: Assembly, config: BaselineAspmConfig, age: Axis) -> None:
    mortality = curves.from_table(
        assembly, "natural_mortality", config.natural_mortality, "natural_mortality"
    )
    assembly.add("natural_mortality", mortality, (age,), curves.MORTALITY)
    if isinstance(config.mass, MassAtAge):
        for key, stated, column in [
            ("mass.at_age", config.mass.at_age, "mass"),
            ("mass.mid_year", config.mass.mid_year, "mid_year_mass"),
        ]:
            stated = curves.from_table(assembly, key, stated, column)
            assembly.add(key, stated, (age,), Defaults(limits=NON_NEGATIVE))
    else:
        assert config.growth is not None
        curves.add_von_bertalanffy(assembly, config.growth, (), longest=500)
        curves.add_mass(assembly, config.mass, ())
    curves.add_age_curve(assembly, "maturity", config.maturity, (age,), "maturity")
