"""The catches to project, from what the user asks for: lists, ranges, schedules and areas."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from aspm_cli.arrays import Floats
from aspm_cli.config.schema.base import by_area
from aspm_cli.errors import key_error, require_between, suggest
from aspm_cli.text import fold

MAX_SCENARIOS = 200
FORMS = "Write 0,300,380 or 0:500:100 or 2007=300,2010=350 or A7=100,A8=300 or 2007:A8=300."

# A number, text in any form of --tac, or tonnes by year or by area; or a list of such.
Tacs = float | str | Mapping[Any, Any] | Sequence[float | str | Mapping[Any, Any]]


@dataclass(frozen=True)
class Scenario:
    label: str
    catches: Floats  # commercial, by [year, area]
    rate: float | None = None  # a constant harvest rate, in place of the catches


def number(option: str, text: object) -> float:
    """An amount of zero or more."""
    try:
        value = float(str(text))
    except ValueError:
        value = math.nan
    if not 0 <= value < 1e30 or re.fullmatch(r"0[0-9]{2}", str(text).strip()):  # as in 1,020
        remedy = "Give a number of 0 or more, with no thousands separator."
        raise key_error(option, f"'{text}' is not an amount.", remedy)
    return value


def amounts(option: str, text: object) -> list[float]:
    """Numbers and ranges first:last:step, separated by commas."""
    found: list[float] = []
    for part in str(text).split(","):
        if len(ends := [number(option, end) for end in part.split(":")]) == 1:
            found += ends
        elif len(ends) == 3 and ends[2] > 0 and 0 <= (ends[1] - ends[0]) / ends[2] < MAX_SCENARIOS:
            count = math.floor((ends[1] - ends[0]) / ends[2] + 1e-9) + 1
            found += [ends[0] + ends[2] * step for step in range(count)]
        else:
            remedy = f"Write first:last:step, rising, with at most {MAX_SCENARIOS} steps."
            raise key_error(option, f"'{part}' is not a range.", remedy)
    return found


def assignments(option: str, stated: Sequence[str]) -> dict[str, float]:
    """Numbers of either sign, each written name=number."""
    found: dict[str, float] = {}
    for part in stated:
        name, _, value = (piece.strip() for piece in part.rpartition("="))
        if not name:
            raise key_error(
                option, f"'{part}' is not of the form name=number.", "Name every number."
            )
        if fold(name) in map(fold, found):
            raise key_error(option, f"'{name}' is given twice.", "Remove one.")
        found[name] = -number(option, value[1:]) if value.startswith("-") else number(option, value)
    return found


def pairs(option: str, text: str) -> dict[str, float]:
    """name=amount, separated by commas."""
    return {
        name: number(option, value) for name, value in assignments(option, text.split(",")).items()
    }


def read_split(
    split: str | Mapping[Any, float] | None, areas: tuple[str, ...], default: Floats
) -> Floats:
    if split is None:
        return default
    stated = (
        pairs("--split", split)
        if isinstance(split, str)
        else {str(a): number("--split", s) for a, s in split.items()}
    )
    shares = np.array(by_area("--split", stated, areas))
    if abs(shares.sum() - 1) > 1e-6:
        raise key_error("--split", f"The shares sum to {shares.sum():.7g}.", "Make them sum to 1.")
    return shares


def read_scenarios(
    tacs: Tacs,
    rates: Sequence[float] | float | str,
    years: range,
    areas: tuple[str, ...],
    split: Floats,
) -> list[Scenario]:
    scenarios = []
    for tac in [tacs] if isinstance(tacs, Real | str | Mapping) else tacs:  # type: ignore[union-attr]
        if isinstance(tac, Mapping):
            scenarios.append(_schedule(_flattened(tac), years, areas, split))
        elif "=" in str(tac):
            if any("=" not in part for part in str(tac).split(",")):
                cause = f"'{tac}' mixes a schedule with plain amounts."
                raise key_error("--tac", cause, "Repeat --tac, once for each schedule.")
            scenarios.append(_schedule(pairs("--tac", str(tac)), years, areas, split))
        else:
            for total in amounts("--tac", tac):
                scenarios.append(Scenario(f"{total:.10g}", np.tile(total * split, (len(years), 1))))
    for stated in [rates] if isinstance(rates, Real | str) else rates:  # type: ignore[union-attr]
        for rate in amounts("--harvest-rate", stated):
            require_between("--harvest-rate", rate, 0, 10)
            scenarios.append(Scenario(f"F={rate:.10g}", np.zeros((len(years), len(areas))), rate))
    if not scenarios:
        raise key_error(
            "--tac", "There is nothing to project.", f"Give --tac or --harvest-rate. {FORMS}"
        )
    if len(scenarios) > MAX_SCENARIOS:
        raise key_error("--tac", f"There are over {MAX_SCENARIOS} scenarios.", "Ask for fewer.")
    return list({scenario.label: scenario for scenario in scenarios}.values())


def _flattened(schedule: Mapping[Any, Any]) -> dict[str, float]:
    flat: dict[str, float] = {}
    for key, value in schedule.items():
        if isinstance(value, Mapping):
            flat |= {f"{key}:{area}": number("--tac", tonnes) for area, tonnes in value.items()}
        else:
            flat[str(key)] = number("--tac", value)
    return flat


class Step(NamedTuple):
    """A TAC that holds from its year until another replaces it."""

    year: int
    area: int | None  # None for a total
    tonnes: float


def _step(key: str, tonnes: float, years: range, areas: tuple[str, ...]) -> Step:
    """A key is a year, an area, or year:area. An area alone starts in the first year."""
    places = {fold(area): place for place, area in enumerate(areas)}
    year, area = str(years[0]), key
    if fold(key) not in places and (dated := re.fullmatch(r"([0-9]{1,4})(?::(.+))?", key)):
        year, area = dated.groups()
    if area is not None and fold(area) not in places:
        raise key_error("--tac", f"There is no area '{area}'.", suggest(area, areas))
    if int(year) not in years:
        remedy = f"Use years from {years[0]} to {years[-1]}, or raise --years."
        raise key_error("--tac", f"{year} is not a projected year, nor an area.", remedy)
    return Step(int(year), None if area is None else places[fold(area)], tonnes)


def _schedule(
    stated: Mapping[str, float], years: range, areas: tuple[str, ...], split: Floats
) -> Scenario:
    steps = [_step(key, tonnes, years, areas) for key, tonnes in stated.items()]
    catches = np.full((len(years), len(areas)), np.nan)
    for year, area, tonnes in sorted(steps, key=lambda step: step.year):
        that_year = [step.area for step in steps if step.year == year]
        if that_year.count(area) > 1:
            where = "" if area is None else f" in area {areas[area]}"
            raise key_error("--tac", f"There are two TACs for {year}{where}.", "Remove one.")
        if area is None:
            catches[years.index(year) :] = tonnes * split
        elif None in that_year:
            cause = f"{year} has both a total and an area's TAC."
            raise key_error("--tac", cause, "Give one kind.")
        else:
            catches[years.index(year) :, area] = tonnes
    if np.isnan(catches[0]).any():
        missing = f" in area {areas[np.isnan(catches[0]).argmax()]}" if len(areas) > 1 else ""
        remedy = "Start the schedule in that year, and give every area an amount, if only 0."
        raise key_error("--tac", f"There is no TAC for {years[0]}{missing}.", remedy)
    return Scenario(" ".join(f"{key}={tonnes:.10g}" for key, tonnes in stated.items()), catches)
