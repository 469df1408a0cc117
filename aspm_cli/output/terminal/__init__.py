"""Results as tables for the terminal."""

from collections.abc import Callable, Iterator

from rich.console import RenderableType

from aspm_cli.output.results import Result
from aspm_cli.output.terminal import advice, diagnostics, fit, uncertainty
from aspm_cli.output.terminal.tables import heading, text

VIEWS: dict[str, Callable[[Result], Iterator[RenderableType]]] = {
    "fit": fit.view,
    "profile": uncertainty.profile,
    "bootstrap": uncertainty.bootstrap,
    "mcmc": uncertainty.mcmc,
    "projection": advice.projection,
    "mse": advice.mse,
    "retro": diagnostics.retro,
    "simulation": diagnostics.simulation,
    "compare": diagnostics.comparison,
}


def view(result: Result) -> Iterator[RenderableType]:
    if "stock" in result.summary:
        yield heading(result.summary)
    yield from VIEWS[result.summary["command"]](result)


__all__ = ["text", "view"]
