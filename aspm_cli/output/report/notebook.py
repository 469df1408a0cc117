"""A result in a notebook: its part of the report as tables, and the report's figures."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from aspm_cli.errors import InputError, Problem, suggest
from aspm_cli.output.formats import Table, from_csv, to_csv
from aspm_cli.output.report import LATER_SECTIONS, page_of
from aspm_cli.output.report.blocks import Abreast, Block, Grid, Text
from aspm_cli.output.report.gallery import Picture, slug
from aspm_cli.output.report.page import arranged, rendered
from aspm_cli.output.results import Result
from aspm_cli.output.run_directory import SECTIONS, RunDirectory

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ALSO_SHOWN = {"fit": ("Parameters",), "compare": ("What differs",), "grid": ("Cells",)}


@dataclass(frozen=True)
class AsReturned(RunDirectory):
    """The run directory with a result's own tables, which a later call may have replaced there."""

    result: Result

    @property
    def section(self) -> str:
        command = self.result.summary["command"]
        return command if command in SECTIONS else ""

    def holds(self, section: str = "") -> bool:
        return section == self.section or (super().holds(section) and self._is_same_fit)

    def summary(self, section: str = "") -> dict[str, Any]:
        if section == self.section:
            return dict(self.result.summary)
        if not self._is_same_fit:
            cause = "This directory no longer holds the fit that this result came from."
            raise InputError(Problem(cause, "Run the command again.", str(self.path)))
        return super().summary(section)

    def table(self, name: str) -> Table:
        section, _, own = name.rpartition("/")
        if section == self.section and own in self.result.tables:
            rows = self.result.tables[own]
            return from_csv(to_csv(rows)) if rows else []
        return super().table(name) if self._is_same_fit else []

    @cached_property
    def _is_same_fit(self) -> bool:
        own, stored = self.result.summary, super().summary() if super().holds() else None
        marks = ["inputs_digest"] if self.section else ["inputs_digest", "objective", "cells"]
        return stored is not None and all(own[m] == stored.get(m) for m in marks if m in own)


def as_html(result: Result) -> str:
    directory = AsReturned(result.directory, result)
    heading, sections = page_of(directory)
    first, *others = sections
    if directory.section:
        titles = [LATER_SECTIONS[directory.section][0]]
        chosen = [each for each in others if each.title in titles]
    else:
        titles = list(ALSO_SHOWN.get(result.summary["command"], ()))
        chosen = [first, *(each for each in others if each.title in titles)]
    blocks = [block for each in chosen for block in _words_and_tables(each.blocks)]
    return rendered(
        "notebook.html",
        heading=heading,
        blocks=blocks,
        directory=result.directory,
        tables=[name for name, rows in result.tables.items() if rows],
    )


def _words_and_tables(blocks: Iterable[Block]) -> Iterator[Text | Grid]:
    for block in blocks:
        if isinstance(block, Abreast):
            yield from _words_and_tables(block.blocks)
        elif isinstance(block, Text) or (isinstance(block, Grid) and block.rows):
            yield block


def pictures(result: Result) -> dict[str, Picture]:
    _, gallery = arranged(page_of(AsReturned(result.directory, result)))
    return gallery.pictures


def figure(result: Result, name: str) -> "Figure":
    from aspm_cli.output.report.figures import as_figure

    known, stem = pictures(result), name.removesuffix(".png")
    if (picture := known.get(stem) or known.get(slug(stem))) is None:
        raise KeyError(f"There is no figure '{name}'. {suggest(name, known)}")
    return as_figure(picture.sheet())
