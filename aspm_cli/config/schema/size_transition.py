"""The schema of `model: size_transition`."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from aspm_cli.config.schema.base import Label, Positive, Proportion, Section, Shares, Year
from aspm_cli.config.schema.biology import ByPeriod, LengthClasses, LengthCurve, Mass, Recruitment
from aspm_cli.config.schema.common import SingleAreaConfig
from aspm_cli.config.schema.data import SizeTransitionData
from aspm_cli.config.schema.parameter import ESTIMATE, Parameter
from aspm_cli.config.schema.series import GearIndex, Lengths

CURVE_KEYS = {"fabens": ("linf", "kappa"), "inverse_logistic": ("max_increment", "l50", "width")}


class Increments(Section):
    """Growth in a year. Its SD is sigma + cv × the mean increment."""

    curve: Literal["fabens", "inverse_logistic"] = "fabens"
    """The mean increment as a function of length."""
    linf: Parameter | None = None
    """Fabens: the length at which growth stops, L∞."""
    kappa: Parameter | None = None
    """Fabens: the growth rate κ, per year."""
    max_increment: Parameter | None = None
    """Inverse logistic: the increment of the smallest animals."""
    l50: Parameter | None = None
    """Inverse logistic: the length at which the increment has halved."""
    width: Parameter | None = None
    """Inverse logistic: the further length over which it falls to 5%."""
    spread: Literal["normal", "gamma"] = "normal"
    """The distribution of increments about their mean."""
    sigma: Parameter
    """The constant part of the SD. It may differ by range of lengths."""
    cv: Parameter = 0.0
    """The part of the SD that is in proportion to the mean increment."""
    grow_from: Literal["midpoint", "lower_edge"] = "midpoint"
    """Where in its class an animal starts. The edge loses about half a class a year."""
    tag_weight: Positive = 1.0
    """A multiplier on the tag returns' term in the objective."""

    @model_validator(mode="after")
    def _keys_suit_curve(self) -> Self:
        stated = self.given(*CURVE_KEYS["fabens"], *CURVE_KEYS["inverse_logistic"])
        if tuple(stated) != CURVE_KEYS[self.curve]:
            raise ValueError(
                f"The keys do not suit the {self.curve} curve. "
                f"Give {', '.join(CURVE_KEYS[self.curve])}, and set the other curve's to null."
            )
        return self


class Season(Section):
    """A part of the year. Over the seasons, each of the three shares sums to 1."""

    duration: Proportion
    """Its share of the year, and so of natural mortality."""
    catch: Proportion
    """Its share of the year's catch."""
    growth: Proportion | None = None
    """Its share of the year's growth. By default its duration."""

    @property
    def growth_share(self) -> float:
        return self.duration if self.growth is None else self.growth


class SizeSelectivity(LengthCurve, ByPeriod):
    """The fishery's selectivity by length."""

    @model_validator(mode="after")
    def _periods_can_differ(self) -> Self:
        if self.at_length is not None and self.periods is not None:
            raise ValueError("A listed curve holds in all years. Remove periods, or at_length.")
        return self


class SizeRecruitment(Recruitment):
    """Recruits enter at the start of the year. A curve takes the last year's spawning biomass."""

    curve: Literal["beverton_holt", "ricker", "constant"] = "constant"
    """`constant` is mean recruitment, whatever the stock."""
    mean: Parameter = ESTIMATE
    """Mean recruitment in numbers; with a stock-recruit curve, that of the unfished stock."""
    classes: Shares | None = None
    """The recruits' shares by class label. By default all enter the first class."""


class Textbook(Section):
    """Reproduces Haddon's spreadsheet, whose removals do not match its catches."""

    second_curve_from: Year
    """The first year in which removals follow the second selectivity period."""


class SizeTransitionConfig(SingleAreaConfig):
    """Numbers by size class, moved by a growth matrix."""

    model: Literal["size_transition"]
    """Which model to fit."""
    data: SizeTransitionData
    indices: Mapping[Label, GearIndex] = Field(default_factory=lambda: {"cpue": GearIndex()})
    """The series of the index table, by name. By default one, named `cpue`."""
    lengths: Mapping[Label, Lengths] = Field(default_factory=lambda: {"commercial": Lengths()})
    """The series of the lengths table, by name. By default one, named `commercial`."""
    length_classes: LengthClasses
    """Each label is the lower edge of its class."""
    biology_at: Literal["label", "midpoint"] = "label"
    """Where in each class mass, maturity and selectivity are taken."""
    natural_mortality: Parameter
    """M, per year. It may differ by range of lengths."""
    growth: Increments | None = None
    order: Literal["growth_first", "mortality_first"] = "growth_first"
    """Whether animals grow before or after each season's deaths and catch."""
    seasons: Annotated[Mapping[Label, Season], Field(min_length=1, max_length=24)] | None = None
    """The parts of the year, in order. By default there is one."""
    mass: Mass
    maturity: LengthCurve
    selectivity: SizeSelectivity
    surveys: Mapping[Label, LengthCurve] = Field(default_factory=dict)
    """The selectivity of each survey gear, by name."""
    legal_size: Parameter = 0.0
    """A knife edge on top of the selectivity curve. It may differ by range of years."""
    recruitment: SizeRecruitment = SizeRecruitment()
    initial_harvest: Parameter = ESTIMATE
    """H₀, the harvest rate at which the first year is in equilibrium."""
    harvest_cap: Annotated[float, Field(gt=0, le=0.99)] = 0.95
    """The largest harvest rate in a season."""
    textbook: Textbook | None = None

    @field_validator("seasons")
    @classmethod
    def _shares_sum_to_one(
        cls, seasons: Mapping[str, Season] | None
    ) -> Mapping[str, Season] | None:
        for share in ("duration", "catch", "growth_share") if seasons else ():
            total = sum(getattr(season, share) for season in (seasons or {}).values())
            if abs(total - 1) > 1e-6:
                name = share.removesuffix("_share")
                raise ValueError(f"The shares of {name} sum to {total:.7g}. Make them sum to 1.")
        return seasons

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.growth is None) == (self.data.growth_matrix is None):
            raise ValueError("Growth needs one source. Give growth, or data.growth_matrix.")
        if self.data.tags and self.growth is None:
            raise ValueError("Tag returns are fitted by a growth curve. Give growth, or no tags.")
        if self.textbook and (self.seasons or self.order != "growth_first"):
            raise ValueError("The textbook has one season, with growth first. Remove one or other.")
        return self

    @property
    def length_series(self) -> Mapping[str, Lengths]:
        return self.lengths
