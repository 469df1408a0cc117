"""How each kind of observation scatters about a fit, in one form that can be checked."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import Floats, Ints
from aspm_cli.likelihoods.compositions import CompositionTerm
from aspm_cli.likelihoods.discards import DiscardTerm
from aspm_cli.likelihoods.index import IndexTerm
from aspm_cli.likelihoods.tags import TagTerm
from aspm_cli.likelihoods.term import DataTerm, TermFit


class Place(NamedTuple):
    """One observation, in words, and where the user's file has it."""

    words: str
    line: int | None = None
    opens_sample: bool = False  # the line is the first of several


class Scatter(NamedTuple):
    """A term's residuals, in the SDs that the fit assumes once the term's weight is allowed for."""

    name: str
    table: str | None  # its key under `data`
    residuals: Floats
    observed: Floats
    fitted: Floats
    place: Callable[[int], Place]
    remedy: str | None  # for errors that are too small; None where the fit measures them itself
    heavy_tailed: bool = False


def scatters(term: DataTerm, fit: TermFit) -> list[Scatter]:
    if isinstance(term, CompositionTerm):
        return _of_compositions(term, fit)
    table, weight, remedy = None, 1.0, "state larger errors, or lower the weight"
    place: Callable[[int], Place] = _by_position
    if isinstance(term, IndexTerm):
        table, weight = "index", term.settings.weight
        place = _by_year(term.record.years, term.record.lines, term.season_label)
        remedy = f"raise {term.key}.sigma, or remove it so that σ is estimated"
        if term.record.cvs is not None:
            remedy = "set additional_sigma: estimate, as a cv holds sampling error only"
    elif isinstance(term, DiscardTerm):
        table, remedy = "discards", "raise discards.cv"
        place = _by_year(term.record.years, term.record.lines)
    elif isinstance(term, TagTerm):
        table, weight, remedy = "tags", term.weight, "estimate growth.sigma or growth.cv"
        place = _by_release(term.record.release_lengths, term.record.lines)
    if weight > 1:
        remedy = f"lower the weight of {term.name}, which narrows its errors, or {remedy}"
    residuals = term.residuals(fit) * np.sqrt(weight)
    stated = None if term.spread_is_measured else remedy
    return [Scatter(term.name, table, residuals, term.observed, fit.fitted, place, stated)]


def _of_compositions(term: CompositionTerm, fit: TermFit) -> list[Scatter]:
    """The samples' means, which show errors that a sample's classes share, and the classes."""
    cells, residuals, remedy, table = term.cells, term.residuals(fit), None, term.table
    if term.sample_sizes is not None:
        residuals = residuals * fit.sigma * np.sqrt(term.effective_sizes(fit)[cells.sample])
        remedy = f"lower {table}.{term.series}.sample_size, or its weight"
        if (weight := term.francis_weight(fit)) is not None and weight < term.weight:
            remedy += f" (the mean {table} suggest {weight:.2g})"

    def of_sample(at: int, detail: str = "") -> Place:
        sample = term.samples[at]
        when = _when(sample.year, term.sample_labels(at).get("season"))
        return Place(f"{when}{detail}", sample.first_line, opens_sample=True)

    def of_class(at: int) -> Place:
        sex = f"{term.class_labels(at)['sex']} " if cells.sex.any() else ""
        return of_sample(cells.sample[at], f", {sex}{term.measure} {cells.lower_edge[at]:g}")

    observed, fitted, se = term.means(fit)
    means = (observed - fitted) / se
    of_means = Scatter(
        f"the mean of {term.name}", table, means, observed, fitted, of_sample, remedy
    )
    return [
        # A Dirichlet-multinomial's samples may be worth so few animals that their means are skewed.
        of_means._replace(heavy_tailed=term.theta_key is not None),
        Scatter(term.name, table, residuals, term.observed, fit.fitted, of_class, remedy, True),
    ]


def _line(lines: Ints | None, at: int) -> int | None:
    return None if lines is None else int(lines[at])


def _by_position(at: int) -> Place:
    return Place(f"value {at + 1}")


def _when(year: int, season: str | None) -> str:
    return f"{year} {season}" if season else str(year)


def _by_year(
    years: Ints, lines: Ints | None, season: Callable[[int], str | None] = lambda _: None
) -> Callable[[int], Place]:
    return lambda at: Place(_when(years[at], season(at)), _line(lines, at))


def _by_release(lengths: Floats, lines: Ints | None) -> Callable[[int], Place]:
    return lambda at: Place(f"the animal released at {lengths[at]:g}", _line(lines, at))
