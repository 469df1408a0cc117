"""Turns sections into report.html and figures/."""

import base64
import hashlib
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from aspm_cli.output.report.blocks import Block, Grid, Section, Text
from aspm_cli.output.report.charts import Chart, pages
from aspm_cli.output.report.drawing import draw
from aspm_cli.output.run_directory import RunDirectory
from aspm_cli.version import __version__

FIGURES = "figures"
SIMULATED = "SIMULATED DATA"


@dataclass(frozen=True)
class Heading:
    title: str
    subtitle: str
    simulated: str  # the sentence that says so, or nothing
    stamps: tuple[str, ...]  # for every figure


@dataclass(frozen=True)
class Picture:
    number: int
    chart: Chart
    file: str
    encoded: str


@dataclass
class Gallery:
    """Draws charts, but reuses a file whose metadata holds the digest of the same chart."""

    directory: RunDirectory
    heading: Heading
    files: dict[str, bytes] = field(default_factory=dict)
    software: str = f"aspm {__version__}, matplotlib {version('matplotlib')}"

    def add(self, chart: Chart) -> Picture:
        file = self._file_name(chart.name)
        stamps = [SIMULATED] * chart.simulated + list(self.heading.stamps)
        stamp = "; ".join(dict.fromkeys(stamps))
        content = repr((chart, self.heading.title, stamp, self.software))
        digest = hashlib.sha256(content.encode()).hexdigest()
        png = b""
        with suppress(OSError):
            png = (self.directory.path / FIGURES / file).read_bytes()
        if digest.encode() not in png or not png.endswith(b"IEND\xaeB`\x82"):
            metadata = {"Software": self.software, "Comment": digest, "Disclaimer": stamp}
            png = draw(chart, self.heading.title, stamp, metadata)
        self.files[file] = png
        return Picture(len(self.files), chart, file, base64.b64encode(png).decode())

    def _file_name(self, name: str) -> str:
        stem = slug(name)
        file, count = f"{stem}.png", 1
        while file in self.files:
            count += 1
            file = f"{stem}_{count}.png"
        return file


def slug(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:60].strip("-")


def unbroken(cell: object) -> str:
    """A line must not break inside a number such as 12 345, which would read as two."""
    return re.sub(r"(?<=[0-9]) (?=[0-9]{3})", "\N{NO-BREAK SPACE}", str(cell))


def write_page(directory: RunDirectory, heading: Heading, sections: Iterable[Section]) -> None:
    """The first section is the verdict, which precedes the contents. Empty ones are left out."""
    gallery = Gallery(directory, heading)
    laid_out = [(section.title, list(_laid_out(section.blocks, gallery))) for section in sections]
    environment = Environment(
        loader=PackageLoader("aspm_cli.output.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(slug=slug, unbroken=unbroken)
    environment.tests["text"] = lambda block: isinstance(block, Text)
    environment.tests["grid"] = lambda block: isinstance(block, Grid)
    html = environment.get_template("report.html").render(
        heading=heading, sections=[(title, blocks) for title, blocks in laid_out if blocks]
    )
    directory.replace_folder(FIGURES, gallery.files)
    directory.write({"report.html": html})


def _laid_out(blocks: Iterable[Block], gallery: Gallery) -> Iterator[Text | Grid | Picture]:
    for block in blocks:
        if isinstance(block, Chart):
            yield from map(gallery.add, pages(block))
        elif isinstance(block, Text) or block.rows:
            yield block
