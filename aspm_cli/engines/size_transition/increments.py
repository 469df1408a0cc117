"""Growth increments: their parameters, their matrices, and their fit to tag returns."""

import numpy as np

from aspm_cli.arrays import Amount, Array, Floats
from aspm_cli.assembly.builder import Assembly
from aspm_cli.assembly.defaults import NON_NEGATIVE, Defaults
from aspm_cli.assembly.parameters import Axis
from aspm_cli.assembly.protocol import Values
from aspm_cli.config.schema.size_transition import CURVE_KEYS, Increments, SizeTransitionConfig
from aspm_cli.engines.size_transition.setup import Setup
from aspm_cli.likelihoods.tags import TagTerm
from aspm_cli.processes import growth as process
from aspm_cli.processes.lengths import LengthGrid
from aspm_cli.text import fold


def add_growth(assembly: Assembly, growth: Increments, length: Axis, grid: LengthGrid) -> None:
    longest = grid.lower_edges[-1]
    defaults = {
        "linf": Defaults(0.9 * longest, (longest / 10, 3 * longest)),
        "kappa": Defaults(0.25, (0.005, 3)),
        "max_increment": Defaults(longest / 8, (longest / 1000, longest)),
        "l50": Defaults(0.6 * longest, (longest / 100, 2 * longest)),
        "width": Defaults(longest / 4, (longest / 100, 2 * longest)),
    }
    for name in CURVE_KEYS[growth.curve]:
        assembly.add(f"growth.{name}", getattr(growth, name), (), defaults[name])
    sigma = Defaults(longest / 30, (longest / 2000, longest / 2))
    assembly.add("growth.sigma", growth.sigma, (length,), sigma)
    assembly.add("growth.cv", growth.cv, (), Defaults(0.1, (0, 2), NON_NEGATIVE))
    if (tags := assembly.observations.tags) is None:
        return
    increments = tags.recapture_lengths - tags.release_lengths
    if growth.spread == "gamma" and (shrunk := int((increments <= 0).sum())):
        cause = f"{shrunk} tagged animal(s) did not grow, which a gamma spread cannot fit."
        assembly.refuse("growth.spread", cause, "Use spread: normal, or remove those returns.")
    assembly.terms.append(TagTerm("tags", increments, tags, growth.spread, growth.tag_weight))


def given_matrices(assembly: Assembly, config: SizeTransitionConfig) -> tuple[Floats, ...] | None:
    """The user's growth matrix for each season, if there is a table of them."""
    if config.growth is not None:
        return None
    wanted = [fold(name) for name in config.seasons] if config.seasons else [""]
    if not (matrices := assembly.observations.growth_matrices):  # a check without the tables
        return (np.eye(len(config.length_classes.labels)),) * len(wanted)
    if set(matrices) != set(wanted):
        names = ", ".join(config.seasons or ())
        remedy = f"Give one for each of: {names}." if names else "Remove its season column."
        assembly.refuse("data.growth_matrix", "The matrices do not match the seasons.", remedy)
        return None
    if any(season.growth is not None for season in (config.seasons or {}).values()):
        cause = "Each season's growth is already given by its matrix."
        assembly.refuse("seasons", cause, "Remove the seasons' growth shares.")
    return tuple(matrices[name] for name in wanted)


def increments(setup: Setup, values: Values, lengths: Floats, years: Amount) -> tuple[Array, Array]:
    """The mean and SD of the growth from each length. The variance grows in step with time."""
    growth, grid = setup.config.growth, setup.grid
    assert growth is not None
    curve = (
        process.fabens_increment if growth.curve == "fabens" else process.inverse_logistic_increment
    )
    coefficients = [values[f"growth.{name}"] for name in CURVE_KEYS[growth.curve]]
    mean, yearly = (
        process.without_shrinking(curve(lengths, t, *coefficients), grid) for t in (years, 1.0)
    )
    classes = np.searchsorted(grid.lower_edges[1:], lengths, side="right")
    return mean, (values["growth.sigma"][classes] + values["growth.cv"] * yearly) * np.sqrt(years)


def starting_lengths(setup: Setup) -> Floats:
    from_edge = setup.config.growth is not None and setup.config.growth.grow_from == "lower_edge"
    return setup.grid.lower_edges + (0 if from_edge else setup.grid.width / 2)


def warn_of_coarse_classes(assembly: Assembly, setup: Setup) -> None:
    """Increments are rounded to whole classes. Their mean survives only if their SD spans that."""
    if setup.config.growth is None:
        return
    values = {key: assembly.starts(key) for key in assembly.blocks}
    briefest = min(season.growth_share for season in setup.seasons if season.growth_share)
    _, sd = increments(setup, values, starting_lengths(setup), briefest)
    if np.median(sd) < setup.grid.width / 4:
        assembly.warn(
            "coarse_classes",
            f"The SD of one step's growth, {np.median(sd):.2g}, is under a quarter of the class "
            "width, so the growth matrix will not follow the growth curve.",
            "Use narrower classes, or put growth in fewer seasons.",
        )


def growth_matrices(setup: Setup, values: Values) -> list[Array]:
    """G[to, from] for each season. Seasons with the same share of growth share a matrix."""
    if setup.given_growth is not None:
        return list(setup.given_growth)
    assert setup.config.growth is not None
    start, spread = starting_lengths(setup), setup.config.growth.spread
    by_share = {0.0: np.eye(len(start))}
    for share in dict.fromkeys(s.growth_share for s in setup.seasons if s.growth_share):
        mean, sd = increments(setup, values, start, share)
        by_share[share] = process.growth_matrix(start, mean, sd, setup.grid, spread)
    return [by_share[season.growth_share] for season in setup.seasons]
