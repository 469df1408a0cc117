"""Declares each kind of yearly residual with its term: a penalty, or the density of effects."""

from typing import TYPE_CHECKING

import numpy as np

from aspm_cli.assembly.builder import Assembly
from aspm_cli.assembly.defaults import Defaults, Limits
from aspm_cli.assembly.effects import RESIDUAL_BOUND, EffectBlock, add_rho, add_sigma
from aspm_cli.assembly.parameters import Axis
from aspm_cli.assembly.protocol import Variability
from aspm_cli.config.schema.biology import Residuals
from aspm_cli.config.schema.effects import ProcessError
from aspm_cli.likelihoods.effects import EffectDensity
from aspm_cli.likelihoods.penalties import NormalPenalty, innovations

if TYPE_CHECKING:
    from aspm_cli.config.schema.age_length import ShareResiduals, Shifts


def add_recruitment_residuals(assembly: Assembly, stated: Residuals, bias_correction: bool) -> None:
    """`bias_correction` is the model's default."""
    key, name = Variability.PARAMETERS, "recruitment_residuals"
    years = assembly.years_within(f"{key}.years", stated.years) if stated.years else []
    if stated.bias_correction is not None:
        bias_correction = stated.bias_correction
    positions = np.array(years, dtype=int) - assembly.years[0]
    assembly.variability = Variability(key, positions, bias_correction)
    add_sigma(assembly, key, stated.sigma, start=0.5)
    add_rho(assembly, key, stated.rho)
    sigma, rho = (float(assembly.starts(f"{key}.{each}")) for each in ("sigma", "rho"))
    bound = RESIDUAL_BOUND * max(1, sigma)  # so that no real year class meets it
    block = EffectBlock(key, (Axis.numbered("year", years),), bound)
    if stated.integrated:
        _integrate(assembly, name, block)
    elif years:
        assembly.add_residuals(*block)
        sd = np.full(len(years), sigma / np.sqrt(stated.weight))
        mixing = innovations(len(years), rho) if rho else None
        assembly.terms.append(NormalPenalty(name, 0 * sd, sd, key, mixing=mixing))
        if stated.zero_sum_weight:
            sd = np.array([sigma / np.sqrt(2 * stated.zero_sum_weight)])
            total = np.ones((1, len(years)))
            assembly.terms.append(NormalPenalty("residual_sum", 0 * sd, sd, key, mixing=total))


def add_departures(
    assembly: Assembly,
    key: str,
    stated: "Shifts | ShareResiduals",
    axes: tuple[Axis, ...],
    bound: float | None = None,
) -> None:
    """Residuals under Σ (residual / σ)², which has no factor ½ (South Coast, eqs 38 and 39).

    Those that are not logarithms have a `bound`, which gives way to a large σ.
    """
    name = key.replace("recruitment.", "").replace(".", "_")
    unit = (bound or RESIDUAL_BOUND) / RESIDUAL_BOUND
    add_sigma(assembly, key, stated.sigma, start=0.25 * unit, unit=unit)
    sigma = float(assembly.starts(f"{key}.sigma"))
    block = EffectBlock(key, axes, max(bound, 8 * sigma) if bound else RESIDUAL_BOUND)
    if stated.integrated:
        _integrate(assembly, name, block, sd_per_sigma=np.sqrt(0.5))
    else:
        assembly.add_residuals(*block)
        sd = np.full(block.size, sigma / np.sqrt(2))
        assembly.terms.append(NormalPenalty(name, 0 * sd, sd, key))


def add_process_error(assembly: Assembly, stated: ProcessError) -> None:
    """A year's error is the one that its own biomass carries, so the first year has none."""
    key, years = Variability.PROCESS_ERROR, assembly.years[1:]
    assembly.variability = Variability(key, np.arange(1, len(assembly.years)))
    add_sigma(assembly, key, stated.sigma, start=0.1, axes=(assembly.area,))
    axes = (Axis.numbered("year", years), assembly.area)
    _integrate(assembly, key, EffectBlock(key, axes, RESIDUAL_BOUND))


def _integrate(
    assembly: Assembly, name: str, block: EffectBlock, sd_per_sigma: float = 1.0
) -> None:
    if not block.size:
        cause = "None of the model's years has a residual to integrate out."
        assembly.refuse(block.key, cause, "Change the years, or remove this.")
        return
    # Until the effects are declared, an engine's own checks see them at their start.
    assembly.add(block.key, 0.0, block.axes, Defaults(limits=Limits(), role="residual"))
    assembly.effects.append(block)
    assembly.terms.append(EffectDensity(name, np.zeros(block.size), block.key, sd_per_sigma))
