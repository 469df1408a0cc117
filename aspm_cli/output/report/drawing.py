"""Draws a chart as a PNG.

The layout is worked out in inches here, because matplotlib's own layout engines measure every
label several times, which takes longer than the drawing.
"""

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from aspm_cli.arrays import Floats
from aspm_cli.output.report import charts
from aspm_cli.output.report.backend import any_backend_allowed
from aspm_cli.output.report.charts import Chart, Mark, Numbers, Panel

with any_backend_allowed():
    from matplotlib import style
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import Rectangle
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

WIDTH, DPI = 8.0, 140
LETTER, TEXT_LINE = 0.068, 0.19  # the room that text takes
LEFT, RIGHT, ABOVE, BELOW, HEADER = 0.86, 0.16, 0.26, 0.44, 0.5
PANEL_HEIGHTS = {1: 2.9, 2: 2.0, 3: 1.5, 4: 1.15}  # by the number of columns
BUBBLE_AREA = 16  # square points for a size of 1
STAMP_COLOUR = "#b00020"
# By whether B ≥ Bmsy, and whether F > Fmsy.
KOBE = {(1, 0): "#7fcf7f", (0, 0): "#fbf37a", (1, 1): "#fbb768", (0, 1): "#f2807a"}
STYLE = {
    "font.size": 8.5,
    "text.parse_math": False,
    "text.hinting": "none",
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "axes.xmargin": 0.03,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
}


def draw(chart: Chart, subtitle: str, stamp: str, metadata: dict[str, str]) -> bytes:
    """`subtitle` and `stamp` keep a figure honest when it is pasted into another document."""
    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        file = io.BytesIO()
        canvas = FigureCanvasAgg(_figure(chart, subtitle, stamp))
        canvas.print_png(file, metadata=metadata, pil_kwargs={"compress_level": 4})
    return file.getvalue()


def _figure(chart: Chart, subtitle: str, stamp: str) -> Figure:
    panels = chart.panels
    columns = 2 if len(panels) == 4 and chart.columns == 3 else min(chart.columns, len(panels))
    rows = -(-len(panels) // columns)
    labels = list(dict.fromkeys(m.label for panel in panels for m in panel.marks if m.label))
    entry_width = min(max(map(len, labels), default=0) * LETTER + 0.55, WIDTH / 2 - 0.2)
    abreast = int((WIDTH - 0.3) // entry_width)
    if sum(len(label) * LETTER + 0.55 for label in labels) < WIDTH - 0.3:
        abreast, entry_width = max(len(labels), 1), WIDTH
    top = HEADER + TEXT_LINE * -(-len(labels) // abreast)

    names = panels[0].y_names
    left = LEFT if columns < 4 else LEFT - 0.2  # only proportions are drawn four abreast
    if names:
        left = min(max(map(len, names)) * LETTER + 0.3, 3.2)
    width = (WIDTH - RIGHT) / columns - left
    height = TEXT_LINE * (len(names) + 1) if names else PANEL_HEIGHTS[columns]
    if panels[0].kobe:
        height = min(width, 4.0)
    titles = [textwrap.wrap(p.title, int((width + 0.4) / LETTER), max_lines=2) for p in panels]
    cell = ABOVE + 0.13 * (max(map(len, titles)) - 1) + height + BELOW
    figure = Figure((WIDTH, top + rows * cell + 0.05), DPI)
    tall, inches = figure.get_figheight(), figure.dpi_scale_trans

    handles: dict[str, Artist] = {}
    for i, panel in enumerate(panels):
        row, column = divmod(i, columns)
        x, y = column * (left + width) + left, tall - top - (row + 1) * cell + BELOW
        axes = figure.add_axes(
            (x / WIDTH, y / tall, width / WIDTH, height / tall),
            sharey=figure.axes[0] if chart.same_y and i else None,
        )
        for mark in panel.marks:
            if (artist := _draw_mark(axes, mark)) is not None:
                handles.setdefault(mark.label, artist)
        axes.set_title("\n".join(titles[i]))
        axes.xaxis.set_label_coords(0.5, -0.26 / height)
        axes.yaxis.set_label_coords((0.25 - left) / width, 0.5)
        if i + columns >= len(panels) or panels[i + columns].x_label != panel.x_label:
            axes.set_xlabel(_cut(panel.x_label, width + 0.6))
        if not column or panels[i - 1].y_label != panel.y_label:
            axes.set_ylabel(_cut(panel.y_label, height + 0.65))
    for axes, panel in zip(figure.axes, panels, strict=True):  # once shared limits are known
        _cut_off_intervals(axes, panel, panels if chart.same_y else [panel])
        _set_scales(axes, panel, width, left)

    figure.text(0.12, tall - 0.22, _cut(chart.title, 6), size=10, weight="bold", transform=inches)
    room = WIDTH - 0.3 - 1.25 * LETTER * len(stamp)
    figure.text(0.12, tall - 0.39, _cut(subtitle, room), color="#555555", transform=inches)
    stamped: dict[str, Any] = {"color": STAMP_COLOUR, "weight": "bold", "ha": "right"}
    figure.text(WIDTH - RIGHT, tall - 0.39, stamp, transform=inches, **stamped)
    if labels := [label for label in labels if label in handles]:
        legend = figure.legend(
            [handles[label] for label in labels],
            ["-"] * len(labels),  # matplotlib would drop a label that starts with an underscore
            loc="upper left",
            bbox_to_anchor=(0.01, 1 - (HEADER - 0.04) / tall),
            borderaxespad=0,
            ncols=abreast,
            columnspacing=1.4,
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(_cut(label, entry_width - 0.5))
    return figure


def _cut(text: str, room: float) -> str:
    """Shortened in the middle, because names that begin alike often end differently."""
    half = int(room / LETTER) // 2
    return text if len(text) <= 2 * half + 1 else f"{text[:half]}…{text[-half:]}"


def _floats(*columns: Numbers) -> list[Floats]:
    return [np.array(column, dtype=float) for column in columns]


def _draw_mark(axes: Axes, mark: Mark) -> Artist | None:
    """Returns what stands for the mark in a legend, or None if there was nothing to draw."""
    match mark:
        case charts.Line():
            dot = "." if len(mark.x) == 1 else ""
            x, y = _floats(mark.x, mark.y)
            return axes.plot(x, y, c=mark.colour, ls=mark.dash, lw=mark.width, marker=dot)[0]
        case charts.Points() if len(mark.x):
            x, y = _floats(mark.x, mark.y)
            edge = min(mark.size / 4, 1)
            return axes.plot(
                x, y, c=mark.colour, ls="", marker=mark.marker, ms=mark.size, mew=edge
            )[0]
        case charts.Band():
            x, lower, upper = _floats(mark.x, mark.lower, mark.upper)
            if (upper > lower).any():
                if len(x) == 1:
                    x, lower, upper = x + np.array([-0.2, 0.2]), lower.repeat(2), upper.repeat(2)
                return axes.fill_between(x, lower, upper, fc=mark.colour, alpha=mark.opacity)
        case charts.Whiskers():
            at, lower, upper = _floats(mark.at, mark.lower, mark.upper)
            if (abs(upper - lower) > 0).any():
                x, y = at.repeat(3), np.column_stack([lower, upper, at * np.nan]).ravel()
                return axes.plot(*((y, x) if mark.across else (x, y)), c=mark.colour, lw=0.9)[0]
        case charts.Bars():
            top, edges = _floats(mark.top, mark.edges)
            return axes.stairs(np.nan_to_num(top), edges, fill=True, fc=mark.colour, lw=0)
        case charts.Bubbles():
            x, y, sizes = _floats(mark.x, mark.y, mark.sizes)
            axes.scatter(x, y, BUBBLE_AREA * sizes, mark.colour, alpha=0.7, linewidths=0)
            size = (2 * BUBBLE_AREA) ** 0.5
            return Line2D([], [], c=mark.colour, ls="", marker="o", ms=size, mew=0, alpha=0.7)
        case charts.Guide() if mark.at is not None:
            rule = axes.axvline if mark.upright else axes.axhline
            return rule(mark.at, c=mark.colour, ls=mark.dash, lw=1, zorder=1.5)
    return None


def _cut_off_intervals(axes: Axes, panel: Panel, sharing: Sequence[Panel]) -> None:
    top = charts.ceiling(sharing) if panel.y_range == (0, None) else None
    right = charts.ceiling([panel], across=True) if panel.kobe else None
    if top:
        axes.set_ylim(0, top)
    if right:
        axes.set_xlim(0, right)
    if top or right:
        note = "Intervals are cut off"
        axes.text(0.98, 0.97, note, ha="right", va="top", size=7.5, transform=axes.transAxes)


def _set_scales(axes: Axes, panel: Panel, width: float, left: float) -> None:
    bins = max(3, min(int(width / 0.62), 9))
    if panel.x_scale == "log":
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(numticks=bins + 1))
        axes.xaxis.set_minor_locator(NullLocator())
    elif panel.x_scale == "whole":
        if np.ptp(axes.get_xlim()) < 2 or axes.dataLim.width == 0:
            middle = float(np.mean(axes.get_xlim()))
            axes.set_xlim(middle - 1.2, middle + 1.2)
        axes.xaxis.set_major_locator(MaxNLocator(bins + 1, integer=True, steps=[1, 2, 5, 10]))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(bins + 1, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(_tick)

    if panel.y_names:
        axes.set_yticks(range(len(panel.y_names)), [_cut(n, left - 0.2) for n in panel.y_names])
        axes.set_ylim(len(panel.y_names) - 0.4, -0.6)
        axes.grid(color="#e4e4e4", linewidth=0.6)
        return
    low, high = panel.y_range
    if axes.get_autoscaley_on():
        if low == 0 and high is None:  # leave room above a flat line, too
            high = 1.03 * axes.get_ylim()[1]
        axes.set_ylim(low, high)
    axes.yaxis.set_major_locator(MaxNLocator(6 if width > 1.5 else 4, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(_tick)
    if panel.kobe:
        _shade_kobe(axes)


def _shade_kobe(axes: Axes) -> None:
    right, top = max(axes.get_xlim()[1], 2), max(axes.get_ylim()[1], 2)
    axes.set(xlim=(0, right), ylim=(0, top))
    for (x, y), shade in KOBE.items():
        width, height = right - 1 if x else 1, top - 1 if y else 1
        axes.add_patch(Rectangle((x, y), width, height, fc=shade, zorder=0))


def _tick(value: float, _position: float) -> str:
    if 1e6 <= abs(value) < 1e10:
        return f"{value / 1e6:g}M"
    if 1e4 <= abs(value) < 1e6:
        return f"{value:,g}".replace(",", "\N{THIN SPACE}")
    return f"{value:g}".replace("-", "−")
