"""The `mse` section: the harvest rules to compare."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from aspm_cli.config.schema.base import Label, NonNegative, Positive, Proportion, Section, YearSpan

KINDS = ("constant_catch", "cpue_slope", "cpue_target", "hockey_stick")


class ConstantCatch(Section):
    """The same TAC every year."""

    tac: NonNegative
    """Tonnes."""


class CpueSlope(Section):
    """TAC × (1 + gain × slope), the slope of ln CPUE, with areas weighted by its precision."""

    gain: NonNegative = 1.0
    """How strongly the TAC follows the slope."""
    years: Annotated[int, Field(ge=3, le=100)] = 5
    """How many of the latest years with data enter the regression."""
    series: Label | None = None
    """The index to follow. By default the first."""


class CpueTarget(Section):
    """TAC × (1 + gain × (recent CPUE / target − 1)), with CPUE averaged over the areas."""

    target: Positive
    """In the index's own units or, with `relative_to`, as a multiple."""
    relative_to: YearSpan | None = None
    """Divide each area's CPUE by its mean over these past years."""
    gain: NonNegative = 0.5
    """How strongly the TAC follows the gap."""
    years: Annotated[int, Field(ge=1, le=100)] = 3
    """How many of the latest years with data are averaged."""
    series: Label | None = None
    """The index to follow. By default the first."""


class HockeyStick(Section):
    """A share of the estimated spawning biomass, cut back in a line from `trigger` to `limit`."""

    rate: NonNegative
    """The TAC over the estimated spawning biomass, at and above the trigger."""
    trigger: Positive = 0.4
    """The estimated depletion below which the rate is cut."""
    limit: NonNegative = 0.1
    """The estimated depletion at which the fishery closes."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.limit >= self.trigger:
            raise ValueError("The limit is not below the trigger. Lower it.")
        return self


class TacLimits(Section):
    """What holds a rule's TAC. The floor and ceiling override the limits on change."""

    max_increase: NonNegative | None = None
    """The largest rise in a year, as a share of the last TAC."""
    max_decrease: Proportion | None = None
    """The largest fall in a year, as a share of the last TAC."""
    floor: NonNegative = 0.0
    """The least TAC."""
    ceiling: NonNegative | None = None
    """The greatest TAC."""
    lag: Annotated[int, Field(ge=1, le=20)] = 1
    """A year's TAC rests on data up to this many years before."""

    @model_validator(mode="after")
    def _floor_below_ceiling(self) -> Self:
        if self.ceiling is not None and self.ceiling < self.floor:
            raise ValueError("The ceiling is below the floor. Raise it.")
        return self


class Rule(TacLimits):
    """One kind of rule, and the limits on it."""

    constant_catch: ConstantCatch | None = None
    cpue_slope: CpueSlope | None = None
    cpue_target: CpueTarget | None = None
    hockey_stick: HockeyStick | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self.given(*KINDS)) != 1:
            raise ValueError(f"A rule has exactly one kind. Give one of {', '.join(KINDS)}.")
        return self

    @property
    def kind(self) -> str:
        return self.given(*KINDS)[0]


class Mse(Section):
    """The harvest rules that `aspm mse` compares."""

    rules: Annotated[dict[Label, Rule], Field(max_length=50)] = Field(default_factory=dict)
    """The rules, by name."""
    initial_tac: NonNegative | None = None
    """The TAC that the first change is measured from. By default the last commercial catch."""
    biomass_cv: Annotated[float, Field(ge=0, le=5)] = 0.2
    """The log-scale SD of the yearly estimates of spawning biomass that rules are given."""
