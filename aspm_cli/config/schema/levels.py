"""A stock's own target and limit."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from aspm_cli.config.schema.base import LAST_YEAR, Positive, Section, YearSpan

KINDS = ("depletion", "spr", "period")

Share = Annotated[float, Field(ge=0.001, le=0.999)]


class Level(Section):
    """A level of spawning biomass, and with it the harvest rate that holds the stock there."""

    depletion: Share | None = None
    """This share of K."""
    spr: Share | None = None
    """The equilibrium at this spawning potential ratio."""
    period: YearSpan | None = None
    """The mean over these years: a reference period."""
    times: Positive | None = None
    """A multiple of the period's mean, such as 0.5 for a limit at half of it."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self.given(*KINDS)) != 1:
            raise ValueError(f"A level has exactly one kind. Give one of {', '.join(KINDS)}.")
        if self.times is not None and self.period is None:
            raise ValueError("Only a period's mean can be multiplied. Remove times.")
        return self

    def is_within(self, years: range) -> bool:
        """Whether the model has the period, if there is one. It may have no end."""
        span = self.period
        return span is None or (span.first in years and span.last in (*years, LAST_YEAR))

    def is_surely_above(self, other: "Level") -> bool:
        """Or level with it. Levels of different kinds can be compared only once they are fitted."""
        if self.period is not None:
            return self.period == other.period and (self.times or 1) >= (other.times or 1)
        shared = [kind for kind in self.given(*KINDS) if kind in other.given(*KINDS)]
        return any(getattr(self, kind) >= getattr(other, kind) for kind in shared)

    def __str__(self) -> str:
        if self.period is None:
            return f"an SPR of {self.spr:g}" if self.spr else f"a depletion of {self.depletion:g}"
        return (f"{self.times:g} times " if self.times else "") + f"the mean of {self.period}"
