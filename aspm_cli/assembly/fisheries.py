"""Where, when and by whom a catch is taken, and how a total is shared out.

A fishery is one fleet in one season and one area. Catches and harvest rates lie along a flat axis,
[fishery], in the order season, fleet, area. With one season and one fleet, that is [area].
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aspm_cli.arrays import Array, Flags, Floats, Ints
from aspm_cli.errors import key_error, suggest
from aspm_cli.text import fold

KINDS = ("season", "fleet", "area")
YEARS_IN_CATCH_SPLIT = 5


@dataclass(frozen=True)
class Fisheries:
    """There is one season unless the catch table has seasons, however many the model has."""

    seasons: tuple[str, ...]
    fleets: tuple[str, ...]
    areas: tuple[str, ...]
    fleets_in_tac: tuple[bool, ...]

    @property
    def labels(self) -> dict[str, tuple[str, ...]]:
        return dict(zip(KINDS, (self.seasons, self.fleets, self.areas), strict=True))

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.seasons), len(self.fleets), len(self.areas)

    @property
    def size(self) -> int:
        return len(self.seasons) * len(self.fleets) * len(self.areas)

    @cached_property
    def place(self) -> dict[str, Ints]:
        """[fishery]: the position of each one's season, fleet and area."""
        return dict(zip(KINDS, np.indices(self.shape).reshape(3, -1), strict=True))

    @property
    def in_tac(self) -> Flags:
        return np.array(self.fleets_in_tac)[self.place["fleet"]]

    def grid(self, amounts: Array) -> Array:
        """From [..., fishery] to [..., season, fleet, area]."""
        return amounts.reshape(*amounts.shape[:-1], *self.shape)

    def by_area(self, amounts: Array) -> Array:
        """From [..., fishery] to [..., area]."""
        return amounts if self.size == len(self.areas) else self.grid(amounts).sum(axis=(-3, -2))

    def by_fleet(self, amounts: Array) -> Array:
        """From [..., fishery] to [..., fleet, area]."""
        return self.grid(amounts).sum(axis=-3)

    def totals(self, amounts: Floats, kind: str) -> Floats:
        """The sum for each season, fleet or area."""
        return np.asarray(np.bincount(self.place[kind], amounts), dtype=float)

    def named_totals(self, amounts: Floats, kind: str) -> dict[str, float]:
        """For a summary: empty where there is nothing to tell apart."""
        labels, totals = self.labels[kind], self.totals(amounts, kind).tolist()
        return dict(zip(labels, totals, strict=True)) if len(labels) > 1 else {}

    def find(self, key: str, name: str) -> tuple[str, int]:
        """The kind of thing that a name stands for, and its position."""
        kinds = [kind for kind in KINDS[::-1] if kind == "area" or len(self.labels[kind]) > 1]
        found = [
            (kind, position)
            for kind in kinds
            for position, label in enumerate(self.labels[kind])
            if fold(label) == fold(name)
        ]
        if not found:
            known = [label for kind in kinds for label in self.labels[kind]]
            cause = f"There is no {' or '.join(kinds)} '{name}'."
            raise key_error(key, cause, suggest(name, known))
        if len(found) > 1:
            cause = f"'{name}' names both the {found[0][0]} and the {found[1][0]}."
            raise key_error(key, cause, "Rename one of them.")
        return found[0]

    def within(self, split: Floats, chosen: Flags) -> Floats:
        """Shares of the chosen fisheries' catch. Those with no share follow the whole's pattern."""
        shares = split * chosen
        if not shares.any():
            shares = chosen.astype(float)
            for kind, place in self.place.items():
                if (patterned := shares * self.totals(split, kind)[place]).any():
                    shares = patterned
        return shares / shares.sum()

    def reshared(
        self, key: str, split: Floats, stated: Mapping[str, float], among: Flags
    ) -> Floats:
        """The split, scaled to the shares stated for the areas, the fleets or the seasons."""
        wanted = self._stated_shares(key, stated, among)
        for _ in range(500):  # iterative proportional fitting; one pass is enough for one kind
            for kind, shares in wanted.items():
                parts = [
                    share * self.within(split, among & (self.place[kind] == position))
                    for position, share in enumerate(shares)
                    if share
                ]
                split = np.sum(parts, axis=0)
            if all(np.allclose(self.totals(split, k), s, 0, 1e-12) for k, s in wanted.items()):
                return split
            wanted = {kind: shares / shares.sum() for kind, shares in wanted.items()}
        cause = f"The {' and '.join(wanted)} shares cannot be met together by today's fisheries."
        raise key_error(key, cause, "State shares of one kind only.")

    def _stated_shares(
        self, key: str, stated: Mapping[str, float], among: Flags
    ) -> dict[str, Floats]:
        wanted: dict[str, Floats] = {}
        for name, share in stated.items():
            kind, position = self.find(key, name)
            present = self.totals(among.astype(float), kind) > 0
            if share and not present[position]:
                remedy = f"Leave it out, or remove fleets.{name}.in_tac from the config."
                raise key_error(key, f"The fleet '{name}' is not in the TAC.", remedy)
            wanted.setdefault(kind, np.where(present, np.nan, 0.0))[position] = share
        for kind, shares in wanted.items():
            if missing := [self.labels[kind][at] for at in np.flatnonzero(np.isnan(shares))]:
                cause = f"{kind.capitalize()} '{missing[0]}' has no value."
                raise key_error(key, cause, f"Give every {kind} one, if only 0.")
            if abs(shares.sum() - 1) > 1e-6:
                whose = f"{kind}s' " if len(wanted) > 1 else ""
                cause = f"The {whose}shares sum to {shares.sum():.7g}."
                raise key_error(key, cause, "Make them sum to 1.")
        return wanted


def recent_split(catches: Floats, among: Flags) -> Floats:
    """Some fisheries' shares of their catch, [year, fishery], in its last five fished years."""
    catches = catches * among
    fished = catches[catches.sum(axis=1) > 0]
    recent = fished[-YEARS_IN_CATCH_SPLIT:].sum(axis=0) if len(fished) else among.astype(float)
    return recent / recent.sum()
