"""Declares the stock-recruit curve and its residuals, and builds the curve from their values."""

from collections.abc import Sequence

import numpy as np

from aspm_cli.arrays import Array, Floats
from aspm_cli.assembly.builder import Assembly
from aspm_cli.assembly.defaults import Defaults, Limits
from aspm_cli.assembly.parameters import Axis, Block
from aspm_cli.assembly.protocol import Outcome, Values
from aspm_cli.assembly.residuals import add_recruitment_residuals
from aspm_cli.config.schema.biology import Recruitment
from aspm_cli.config.schema.parameter import Estimated, Parameter
from aspm_cli.likelihoods.term import Row
from aspm_cli.processes.recruitment import BevertonHolt, ConstantRecruitment, Ricker, StockRecruit


def add_unfished_biomass(assembly: Assembly, stated: Parameter) -> None:
    """K for a stock whose areas spawn together."""
    catch = assembly.largest_catches.sum()
    assembly.add(
        "K", stated, (), Defaults(10 * catch, (catch / 100, catch * 1e4), role="abundance")
    )


def add_recruitment(
    assembly: Assembly, settings: Recruitment, bias_correction: bool = False
) -> None:
    """`bias_correction` is the model's default."""
    if settings.curve == "constant":
        assembly.warn(
            "msy_is_yield_per_recruit",
            "Recruitment does not depend on the stock, so MSY is the yield-per-recruit maximum "
            "and takes no account of recruitment overfishing.",
            "Judge the stock by depletion or SPR, or use recruitment.curve: beverton_holt.",
        )
    else:
        _add_steepness(assembly, settings)
    if settings.residuals is not None:
        add_recruitment_residuals(assembly, settings.residuals, bias_correction)


def _add_steepness(assembly: Assembly, settings: Recruitment) -> None:
    highest = np.inf
    if settings.curve == "beverton_holt":
        assembly.add("recruitment.shape", settings.shape, (), Defaults(1.1, (1, 5)))
        # Above 0.2^(1−γ), β would be negative.
        gamma = float(np.nan_to_num(assembly.extremes("recruitment.shape")[0], nan=1))
        highest = 0.2 ** (1 - min(gamma, 20))
    limits = Limits(0.2, highest, open_below=True)
    bounds = (min(0.21, (0.2 + highest) / 2), min(highest, 5))
    defaults = Defaults(0.75, bounds, limits, name="h")
    assembly.add("recruitment.steepness", settings.steepness, (), defaults)


def add_area_shares(assembly: Assembly, stated: Parameter) -> None:
    """The block holds every area but the last, which takes what they leave."""
    key, config = "recruitment.shares", assembly.config
    leading = Axis("area", config.areas[:-1], partial=True)
    catches = assembly.largest_catches
    limits = Limits(0, 1, open_below=True)
    defaults = Defaults((catches / catches.sum())[:-1], (1e-4, 1), limits, ("area",))
    if (isinstance(stated, dict) and len(stated) < len(config.areas)) or isinstance(
        stated, Estimated
    ):
        assembly.add(key, stated, (leading,), defaults)
    else:
        _add_fixed_shares(assembly, key, stated, leading, limits)
        return
    if assembly.starts(key).sum() >= 1:
        cause = "The starting shares leave nothing for the last area."
        assembly.refuse(key, cause, "State values or starts that sum to less than 1.")


def _add_fixed_shares(
    assembly: Assembly, key: str, stated: Parameter, leading: Axis, limits: Limits
) -> None:
    if isinstance(stated, dict) and any(isinstance(each, Estimated) for each in stated.values()):
        cause = "Where a share is estimated, the last area takes what the others leave."
        assembly.refuse(key, cause, f"Leave out area {assembly.area.labels[-1]}.")
        stated = 1 / len(assembly.area.labels)
    assembly.add(key, stated, (assembly.area,), Defaults(limits=limits))
    whole = assembly.blocks[key]
    if abs((total := whole.fixed.sum()) - 1) > 1e-6:
        assembly.refuse(key, f"The shares sum to {total:.7g}.", "Make them sum to 1.")
    assembly.blocks[key] = Block((leading,), whole.places[:-1], whole.fixed[:-1], whole.role)


def area_shares(values: Values) -> Array:
    """λ, by [area]."""
    leading = values["recruitment.shares"]
    # The logarithm makes a negative remainder invalid, so that a search steps back.
    remainder = np.exp(np.log(1 - leading.sum(keepdims=True))) if leading.size else np.ones(1)
    return np.concatenate([leading, remainder])


def stock_recruit(settings: Recruitment, values: Values, k: Array, r1: Array) -> StockRecruit:
    if settings.curve == "constant":
        return ConstantRecruitment(r1)
    h = values["recruitment.steepness"]
    if settings.curve == "ricker":
        return Ricker(k, r1, h)
    return BevertonHolt(k, r1, h, values["recruitment.shape"])


def recruitment_quantities(curve: StockRecruit, values: Values, r1: Array) -> dict[str, Array]:
    steepness = {"h": values["recruitment.steepness"]} if curve.coefficients else {}
    return {**steepness, "unfished_recruitment": r1, **curve.coefficients}


def stock_recruit_table(
    curve: StockRecruit, unfished: Floats, history: Sequence[Outcome]
) -> list[Row]:
    largest = max(unfished.sum(), *(year.spawning_biomass.sum() for year in history))
    return [
        {"spawning_biomass": biomass, "recruitment": float(curve.recruits(biomass))}
        for biomass in largest * np.linspace(0.001, 1.1, 100)
    ]
