"""A run directory as the report reads it: each file once, and names in words."""

from collections.abc import Iterable, Mapping
from functools import cache, cached_property
from typing import Any

from aspm_cli.output.formats import Table
from aspm_cli.output.report.blocks import with_span
from aspm_cli.output.run_directory import SECTIONS, RunDirectory
from aspm_cli.output.wording import CURRENT, title

Row = Mapping[str, Any]
MAIN_SERIES = ("spawning_biomass", "depletion", "harvest_rate", "recruitment")


class Source:
    def __init__(self, directory: RunDirectory) -> None:
        self.table = cache(directory.table)
        self.fit = directory.summary()
        self.later = {name: directory.summary(name) for name in SECTIONS if directory.holds(name)}
        self.areas: list[str] = self.fit["areas"]
        self.last_year: int = self.fit["years"][1]
        # [None] for one stock, even if it is spread over several areas.
        self.stocks: list[str | None] = [each["area"] for each in self.fit["status"]]
        self.separate_stocks = self.areas if len(self.stocks) > 1 else []
        self.length_label = "Length" if self.fit["model"] == "baseline_aspm" else "Length (mm)"

    @cached_property
    def history(self) -> dict[str, Table]:
        """The fitted trajectories, under names such as `depletion[A8]`."""
        return by(self.table("trajectory"), "quantity")

    @cached_property
    def seasons(self) -> list[str | None]:
        """In their order through the year, which the samples need not follow."""
        return [None, *filter(None, by(self.table("catch_by_source"), "season"))]

    def estimate(self, name: str) -> float | None:
        value: float | None = self.fit["quantities"].get(name, {}).get("estimate")
        return value

    def stated(self, name: str) -> str:
        """An estimate with its delta-method interval."""
        found = self.fit["quantities"].get(name, {})
        return with_span(*map(found.get, ("estimate", "lower", "upper")))

    def title(self, name: str) -> str:
        return title(name, self.fit["titles"])

    def label(self, name: str) -> str:
        """`depletion[A8]` is "Depletion B/K in 2002, area A8"."""
        base, _, inside = name.removesuffix("]").partition("[")
        if base.endswith("_spr"):
            ratio, _, area = inside.partition(",")
            return joined(self.title(f"{base}[{ratio}]"), area=area)
        if inside and inside not in self.areas:
            return f"{self.title(base)} [{inside}]"
        words = self.title(base)
        if base in CURRENT:
            words += f" in {self.last_year}"
        return joined(words, area=inside)

    def place(self, area: str | None) -> str:
        return joined(area=area) or ("All areas" if self.areas else "Whole stock")


def joined(*names: str | None, area: str | None = None) -> str:
    """Names and an area as one label, leaving out those that do not apply."""
    parts = [name for name in names if name]
    if area:
        stands_alone = " " in area or area.lower().startswith("area")
        parts.append(area if stands_alone else f"{'area' if parts else 'Area'} {area}")
    return ", ".join(parts)


def sex_name(sex: str | None) -> str:
    return "" if sex in (None, "combined") else str(sex)


def by(rows: Iterable[dict[str, Any]], *keys: str) -> dict[Any, Table]:
    """Rows grouped by one column or by a tuple of several, in the order first met."""
    groups: dict[Any, Table] = {}
    listed = list(rows)
    columns = [column(listed, key) for key in keys]
    labels = columns[0] if len(keys) == 1 else zip(*columns, strict=True)
    for label, row in zip(labels, listed, strict=True):
        groups.setdefault(label, []).append(row)
    return groups


def column(rows: Iterable[Row], name: str) -> list[Any]:
    return [row.get(name) for row in rows]
