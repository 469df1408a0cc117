"""Every number that a fit reports, as one named vector with its derivatives."""

from typing import NamedTuple, Protocol

import numpy as np

from aspm_cli.arrays import TINY, Floats
from aspm_cli.config.base import fold
from aspm_cli.errors import key_error, suggest
from aspm_cli.inference.history import column_labels
from aspm_cli.inference.intervals import delta_interval
from aspm_cli.inference.model import Model
from aspm_cli.likelihoods.term import qualified

# Stock status: a trajectory over a reference point.
STATUS = {"b_over_b_msy": ("spawning_biomass", "b_msy"), "f_over_f_msy": ("harvest_rate", "f_msy")}


class References(Protocol):
    """The reference points, which `advice` finds."""

    names: list[str]

    def values(self, estimates: Floats) -> Floats: ...

    def jacobian(self, estimates: Floats) -> Floats: ...


class Entry(NamedTuple):
    """Where a number comes from: an element of a source, perhaps divided by a reference point."""

    source: str  # estimates, scalars, references or trajectories
    element: int
    divisor: int | None = None


class TrajectoryPoint(NamedTuple):
    quantity: str
    area: str | None
    year: int

    @property
    def name(self) -> str:
        return qualified(self.quantity, str(self.year), self.area)


class Quantities:
    """The single numbers come first, then the parameters not among them, then the trajectories."""

    def __init__(self, model: Model, references: References) -> None:
        self.model, self.references = model, references
        engine, columns = model.engine, column_labels(model.engine)
        reference = {name: place for place, name in enumerate(references.names)}
        element = np.arange(len(model.trajectory_names) * len(engine.years) * len(columns))
        shaped = element.reshape(-1, len(engine.years), len(columns))
        elements = dict(zip(model.trajectory_names, shaped, strict=True))
        sources = {name: (name, None) for name in model.trajectory_names} | STATUS
        along_years = {
            TrajectoryPoint(name, label, year): Entry(
                "trajectories",
                int(elements[series][row, column]),
                reference[qualified(divisor, label)] if divisor else None,
            )
            for name, (series, divisor) in sources.items()
            for column, label in enumerate(columns)
            for row, year in enumerate(engine.years)
        }

        entries = {name: Entry("scalars", place) for place, name in enumerate(model.scalar_names)}
        entries |= {name: Entry("references", place) for name, place in reference.items()}
        for name in STATUS:
            for label in columns:
                entries[qualified(name, label)] = along_years[
                    TrajectoryPoint(name, label, engine.years[-1])
                ]
        self.scalar_names = list(entries)
        entries |= {
            name: Entry("estimates", place) for place, name in enumerate(engine.parameters.names)
        }
        self.single_names = list(entries)  # all but the trajectories
        self.trajectory_points = list(along_years)
        entries |= {point.name: entry for point, entry in along_years.items()}
        self.entries = entries
        self.names = list(entries)

        sizes = [
            len(engine.parameters.names),
            len(model.scalar_names),
            len(reference),
            len(element),
        ]
        start = dict(
            zip(
                ("estimates", "scalars", "references", "trajectories"),
                np.cumsum([0, *sizes]),
                strict=False,
            )
        )
        self._numerators = np.array([start[e.source] + e.element for e in entries.values()])
        self._ratios = np.array([e.divisor is not None for e in entries.values()])
        self._divisors = np.array([e.divisor for e in entries.values() if e.divisor is not None])

    def values(self, estimates: Floats) -> Floats:
        results, references = self.model.results(estimates), self.references.values(estimates)
        pool = [estimates, results.get("scalars"), references, results.get("trajectories").ravel()]
        values = np.concatenate(pool)[self._numerators]
        values[self._ratios] /= references[self._divisors] + TINY
        return values

    def with_gradients(self, estimates: Floats, names: list[str]) -> tuple[Floats, Floats]:
        """Some of the numbers, and a row of derivatives in the parameters for each."""
        entries, results = [self.entries[name] for name in names], self.model.results(estimates)
        pools = {"estimates": estimates}
        pools |= {source: results.get(source).ravel() for source in ("scalars", "trajectories")}
        if any(entry.source == "references" or entry.divisor is not None for entry in entries):
            pools["references"] = self.references.values(estimates)
            by_reference = self.references.jacobian(estimates)
        values, rows = np.empty(len(names)), np.zeros((len(names), len(estimates)))
        for i, (source, element, divisor) in enumerate(entries):
            values[i] = pools[source][element]
            if source == "estimates":
                rows[i, element] = 1
            elif source == "references":
                rows[i] = by_reference[element]
            else:
                rows[i] = results.gradient(source, element)
            if divisor is not None:
                below = pools["references"][divisor] + TINY
                values[i] /= below
                rows[i] = (rows[i] - values[i] * by_reference[divisor]) / below
        return values, rows

    def intervals(self, values: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """Delta-method 95% limits for the leading names, along the last axis.

        They are symmetric on the log scale, but a parameter's are on the scale of its search, and
        stop at its bounds.
        """
        count = values.shape[-1]
        signed, floor, ceiling = (
            np.zeros(count, dtype=bool),
            np.full(count, -np.inf),
            np.full(count, np.inf),
        )
        for place, entry in enumerate(list(self.entries.values())[:count]):
            if entry.source == "estimates":
                each = self.model.engine.parameters.estimates[entry.element]
                signed[place], floor[place], ceiling[place] = (
                    not each.log_scale,
                    each.lower,
                    each.upper,
                )
        lower, upper = delta_interval(values, errors, signed)
        return np.maximum(lower, floor), np.minimum(upper, ceiling)

    def find(self, asked: str, option: str) -> str:
        """The name that a user means, whatever its letter case, or by a parameter's config key."""
        if asked in self.entries:
            return asked
        parameters = self.model.engine.parameters.estimates
        aliases = {e.key + e.name[len(e.name.partition("[")[0]) :]: e.name for e in parameters}
        aliases |= {name: name for name in self.names}
        for name, meant in list(aliases.items()):
            if name.startswith("spawning_biomass"):  # which surplus production calls biomass
                aliases[name.removeprefix("spawning_")] = meant
        if found := {_plain(name): meant for name, meant in aliases.items()}.get(_plain(asked)):
            return found
        by_label = [
            name for name in self.single_names if _plain(name).startswith(_plain(asked) + "[")
        ]
        remedy = (
            f"Name one of: {', '.join(by_label[:12])}." if by_label else suggest(asked, self.names)
        )
        raise key_error(option, f"There is no quantity '{asked}'.", remedy)


def _plain(name: str) -> str:
    return fold(name).replace(" ", "").replace("_", "")
