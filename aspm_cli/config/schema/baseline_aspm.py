"""The schema of `model: baseline_aspm`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from aspm_cli.config.schema.base import Label, Section
from aspm_cli.config.schema.biology import (
    AgeCurve,
    ByPeriod,
    Mass,
    MaxAge,
    Recruitment,
    VonBertalanffy,
)
from aspm_cli.config.schema.common import SingleAreaConfig
from aspm_cli.config.schema.data import BaselineData
from aspm_cli.config.schema.parameter import ESTIMATE, Parameter, ParameterOrTable
from aspm_cli.config.schema.series import Index


class MassAtAge(Section):
    """Mass listed by age, in place of a growth curve and a length-mass relation."""

    at_age: ParameterOrTable
    """Mass at the start of the year: a list from age 0, or `table` for the column `mass`."""
    mid_year: ParameterOrTable
    """Mass at mid-year: a list from age 0, or `table` for the column `mid_year_mass`."""
    unit: Literal["g", "kg", "t"] = "g"
    """The unit of both."""


class AgeSelectivity(AgeCurve, ByPeriod):
    """Fishery selectivity by age. `at_age: table` reads `data.selectivity`, or `data.at_age`."""


class AgeIndex(Index):
    """An index of the baseline ASPM."""

    measures: Literal["mid_year_biomass", "begin_year_biomass", "mid_year_numbers"] = (
        "mid_year_biomass"
    )
    """What the index is proportional to."""
    selectivity: AgeCurve | None = None
    """By default the fishery's. `at_age: table` reads the column named after the series."""


def _mass_form(value: Any) -> str:
    listed = isinstance(value, dict) and value.keys() & {"at_age", "mid_year"}
    return "<listed>" if listed or isinstance(value, MassAtAge) else "<relation>"


class BaselineAspmConfig(SingleAreaConfig):
    """The age-structured production model, for one area and the sexes combined."""

    model: Literal["baseline_aspm"]
    """Which model to fit."""
    data: BaselineData
    indices: Mapping[Label, AgeIndex] = Field(default_factory=lambda: {"cpue": AgeIndex()})
    """The series of the index table, by name. By default one, named `cpue`."""
    max_age: MaxAge
    """The plus group. Ages start at 0."""
    K: Parameter = ESTIMATE
    """Unfished spawning biomass, in tonnes."""
    natural_mortality: ParameterOrTable
    """M, per year: one value, a list from age 0, values by range of ages, or `table`."""
    growth: VonBertalanffy | None = None
    mass: Annotated[
        Annotated[Mass, Tag("<relation>")] | Annotated[MassAtAge, Tag("<listed>")],
        Discriminator(_mass_form),
    ]
    maturity: AgeCurve
    selectivity: AgeSelectivity
    recruitment: Recruitment = Recruitment()
    catch_equation: Literal["baranov", "pope"] = "baranov"
    """Fishing all through the year, or in one pulse at mid-year."""
    harvest_cap: Annotated[float, Field(gt=0, le=10)] | None = None
    """The largest F under Baranov (by default 3), or harvest rate under Pope (0.9)."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if isinstance(self.mass, Mass) == (self.growth is None):
            raise ValueError(
                "Mass at age needs one source. "
                "Give growth with mass.alpha and mass.beta, or mass.at_age with no growth."
            )
        if self.catch_equation == "pope" and (self.harvest_cap or 0) > 0.99:
            raise ValueError("Under Pope, harvest_cap is a proportion. Make it 0.99 or less.")
        return self
