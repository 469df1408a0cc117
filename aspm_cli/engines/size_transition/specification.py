"""Declares the size-transition model's parameters and terms."""

from functools import partial

import numpy as np

from aspm_cli.arrays import Floats, Ints
from aspm_cli.assembly import curves, data_terms, plausibility, recruitment
from aspm_cli.assembly.builder import Assembly, require_size
from aspm_cli.assembly.defaults import NON_NEGATIVE, Defaults, Limits
from aspm_cli.assembly.parameters import Axis
from aspm_cli.assembly.protocol import Engine
from aspm_cli.config.schema.size_transition import Season, SizeTransitionConfig
from aspm_cli.engines.size_transition import increments
from aspm_cli.engines.size_transition.dynamics import SizeTransition
from aspm_cli.engines.size_transition.setup import Setup
from aspm_cli.observations.records import Observations
from aspm_cli.processes.lengths import LengthGrid

MAX_MATRIX_CELLS = 1_000_000  # seasons × classes²
MAX_STEPS = 10_000  # years × seasons


def build(config: SizeTransitionConfig, observations: Observations) -> Engine:
    edges = np.array(config.length_classes.labels)
    offset = config.length_classes.width / 2 if config.biology_at == "midpoint" else 0
    grid = LengthGrid(edges + offset, edges)
    seasons = tuple(config.seasons.values()) if config.seasons else (Season(duration=1, catch=1),)
    _refuse_if_too_large(len(config.years.all), len(seasons), len(edges))

    assembly = Assembly(config, observations)
    length = Axis("length", tuple(f"{edge:g}" for edge in edges), tuple(edges))
    assembly.add("natural_mortality", config.natural_mortality, (length,), curves.MORTALITY)
    curves.add_mass(assembly, config.mass, ())
    _add_mean_recruitment(assembly, config, grid)
    initial = Defaults(0.15, (0, config.harvest_cap), Limits(0, config.harvest_cap))
    assembly.add("initial_harvest", config.initial_harvest, (), initial)
    recruitment.add_recruitment(assembly, config.recruitment)
    if config.growth is not None:
        increments.add_growth(assembly, config.growth, length, grid)

    middle = float(edges.mean())
    curves.add_maturity_at_length(
        assembly, config.maturity, (), curves.length_midpoint(middle, edges)
    )
    period, period_of_year = assembly.periods("selectivity.periods", config.selectivity.periods)
    start = curves.typical_length(assembly, None, 0.2, otherwise=middle)
    midpoint = curves.length_midpoint(start, edges, ("period",), "fishery")
    curves.add_length_curve(assembly, "selectivity", config.selectivity, (period,), midpoint)
    legal_size = Defaults(limits=NON_NEGATIVE, role="fishery")
    assembly.add("legal_size", config.legal_size, (assembly.year,), legal_size)
    if (assembly.starts("legal_size") > edges[-1]).any():
        cause = "The legal size is above the lower edge of the last class, which is open-ended."
        assembly.refuse("legal_size", cause, "Check its unit, or extend length_classes.")
    surveys = data_terms.surveys_in_use(assembly, config.surveys, config.indices)
    for name in surveys:
        midpoint = curves.length_midpoint(curves.typical_length(assembly, name, 0.2, middle), edges)
        curves.add_length_curve(assembly, f"surveys.{name}", config.surveys[name], (), midpoint)
    data_terms.add_index_terms(assembly)
    length_terms = data_terms.add_length_terms(
        assembly, grid, likelihood="multinomial", open_below=False
    )
    for gear in (None, *surveys):
        data_terms.warn_of_unsampled_selectivity(assembly, gear)
    for term in length_terms:
        data_terms.warn_of_undersized(assembly, term, grid, assembly.starts("legal_size")[None])
    plausibility.warn_of_percentages(assembly)
    plausibility.warn_of_odd_lengths(assembly, edges[-1])

    conditions_year = np.append(np.arange(len(assembly.years)), assembly.reference_year)
    biomass_period, removal_period = _curves_in_use(assembly, config, period_of_year)
    setup = Setup(
        config=config,
        grid=grid,
        seasons=seasons,
        given_growth=increments.given_matrices(assembly, config),
        recruit_shares=_recruit_shares(assembly, config, length),
        surveys=tuple(surveys),
        biomass_period=biomass_period[conditions_year],
        removal_period=removal_period[conditions_year],
        legal_size_year=conditions_year,
        length_terms=tuple(length_terms),
        tags=observations.tags,
    )
    assembly.stop_if_faulty()
    increments.warn_of_coarse_classes(assembly, setup)
    return assembly.engine(partial(SizeTransition, setup))


def _refuse_if_too_large(years: int, seasons: int, classes: int) -> None:
    cells, remedy = seasons * classes**2, "Use wider classes, or fewer seasons."
    require_size("length_classes", "Seasons × classes²", cells, MAX_MATRIX_CELLS, remedy)
    require_size("seasons", "Years × seasons", years * seasons, MAX_STEPS, "Use fewer seasons.")


def _add_mean_recruitment(
    assembly: Assembly, config: SizeTransitionConfig, grid: LengthGrid
) -> None:
    """The default start is enough recruits to give some ten times the largest catch."""
    values = {key: assembly.starts(key) for key in ("mass.alpha", "mass.beta")}
    deaths = 1 - np.exp(-assembly.starts("natural_mortality").mean())
    with np.errstate(all="ignore"):  # an impossible mass or M is refused later
        middling_mass = curves.tonnes_at(grid.labels, values, config.mass).mean()
        start = 10 * assembly.largest_catches[0] * deaths / middling_mass
    start = start if 0 < start < 1e100 else 1.0
    defaults = Defaults(start, (start / 1e3, start * 1e4), role="abundance")
    assembly.add("recruitment.mean", config.recruitment.mean, (), defaults)


def _recruit_shares(assembly: Assembly, config: SizeTransitionConfig, length: Axis) -> Floats:
    shares = np.zeros(len(length.labels))
    for label, share in (config.recruitment.classes or {length.labels[0]: 1.0}).items():
        if (named := length.match(label)) is None:
            remedy = f"Use labels such as {length.labels[0]} and {length.labels[1]}."
            assembly.refuse("recruitment.classes", f"There is no class '{label}'.", remedy)
        else:
            shares += share * named / named.sum()
    return shares


def _curves_in_use(
    assembly: Assembly, config: SizeTransitionConfig, period_of_year: Ints
) -> tuple[Ints, Ints]:
    """Each year's selectivity period for exploitable biomass, and for removals."""
    if config.textbook is None:
        changes = np.flatnonzero(np.diff(period_of_year)) + 1 + assembly.years[0]
        for record in assembly.observations.indices:
            index = config.indices[record.series]
            spanned = [year for year in changes if record.years[0] < year <= record.years[-1]]
            if spanned and index.survey is None and index.q_periods is None:
                assembly.warn(
                    "q_spans_selectivity_change",
                    f"Selectivity changes in {spanned[0]}, but '{record.series}' keeps one q.",
                    f"Give indices.{record.series}.q_periods, unless the index allows for that.",
                )
        return period_of_year, period_of_year
    if len(config.selectivity.periods or ()) != 2:
        cause = "The textbook has two selectivity curves."
        assembly.refuse("selectivity.periods", cause, "Give two periods, or remove textbook.")
    assembly.warn(
        "textbook",
        "The textbook option sets the harvest rate with one selectivity curve and removes animals "
        "with another, so it takes less than the recorded catch; nor is its first year an "
        "equilibrium.",
        "Use it only to reproduce the book. Remove the key textbook for advice.",
    )
    second = np.array(assembly.years) >= config.textbook.second_curve_from
    return 0 * period_of_year, second * period_of_year.max()
