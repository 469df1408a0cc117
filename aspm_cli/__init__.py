"""Fisheries stock assessment. Each function here does the work of the command of the same name.

    import aspm_cli

    result = aspm_cli.fit("configs/albacore.yaml")
    result.quantities["depletion"]
    aspm_cli.project(result.directory, tac=[15000, 20000])

Only these names are public. The packages beneath may change from one release to the next.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from aspm_cli.errors import InputError
from aspm_cli.version import __version__

if TYPE_CHECKING:
    from aspm_cli.advice.rules import HarvestRule, RuleData
    from aspm_cli.output.results import FitResult, Result
    from aspm_cli.workflows.bootstrapping import bootstrap
    from aspm_cli.workflows.checking import check
    from aspm_cli.workflows.comparing import compare
    from aspm_cli.workflows.examples import init, schema
    from aspm_cli.workflows.fitting import fit
    from aspm_cli.workflows.peeling import retro
    from aspm_cli.workflows.profiling import profile
    from aspm_cli.workflows.projecting import project
    from aspm_cli.workflows.rule_testing import mse
    from aspm_cli.workflows.sampling import mcmc
    from aspm_cli.workflows.simulating import simulate

__all__ = [
    "FitResult",
    "HarvestRule",
    "InputError",
    "Result",
    "RuleData",
    "__version__",
    "bootstrap",
    "check",
    "compare",
    "fit",
    "init",
    "mcmc",
    "mse",
    "profile",
    "project",
    "retro",
    "schema",
    "simulate",
]

# Imported on first use, so that `aspm --help` does not wait for numba.
_HOMES = {
    "FitResult": "output.results",
    "HarvestRule": "advice.rules",
    "Result": "output.results",
    "RuleData": "advice.rules",
    "bootstrap": "workflows.bootstrapping",
    "check": "workflows.checking",
    "compare": "workflows.comparing",
    "fit": "workflows.fitting",
    "init": "workflows.examples",
    "mcmc": "workflows.sampling",
    "mse": "workflows.rule_testing",
    "profile": "workflows.profiling",
    "project": "workflows.projecting",
    "retro": "workflows.peeling",
    "schema": "workflows.examples",
    "simulate": "workflows.simulating",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
