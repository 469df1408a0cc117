"""The fleets that share a stock."""

from collections.abc import Mapping
from typing import Annotated, TypeAlias, TypeVar

from pydantic import AfterValidator, Field

from aspm_cli.config.schema.base import Label, Section, require_distinct
from aspm_cli.text import fold

MAX_FLEETS = 50


class Fleet(Section):
    """A fleet. A key of its own replaces the top-level one whole, and it inherits the rest."""

    in_tac: bool = True
    """Whether it shares the TAC in projections. If not, it repeats its last catch."""


FleetT = TypeVar("FleetT", bound=Fleet)


def _usable(fleets: Mapping[str, FleetT]) -> Mapping[str, FleetT]:
    require_distinct(fleets)
    if "total" in map(fold, fleets):
        raise ValueError("'total' stands for the sum over the fleets. Rename that fleet.")
    if marked := [name for name in fleets if set(name) & set(".,:=[]")]:
        raise ValueError(
            f"'{marked[0]}' could not be named in --tac or --change. "
            "Rename it without any of . , : = [ ]"
        )
    if not any(fleet.in_tac for fleet in fleets.values()):
        raise ValueError("No fleet would take the TAC. Remove in_tac: false from one.")
    return fleets


Fleets: TypeAlias = Annotated[
    Mapping[Label, FleetT], Field(min_length=1, max_length=MAX_FLEETS), AfterValidator(_usable)
]
