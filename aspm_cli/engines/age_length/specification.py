"""Declares the lobster model's parameters and terms."""

from functools import partial

import numpy as np

from aspm_cli.arrays import Floats, Ints
from aspm_cli.assembly import curves, data_terms, plausibility, recruitment, residuals, strata
from aspm_cli.assembly.builder import Assembly, require_size
from aspm_cli.assembly.defaults import NON_NEGATIVE, PROPORTION, Defaults, Limits
from aspm_cli.assembly.exploitable_status import reference_period, status_titles
from aspm_cli.assembly.fleets import add_for_each_fleet, require_landable
from aspm_cli.assembly.movement import add_movement
from aspm_cli.assembly.parameters import Axis
from aspm_cli.assembly.protocol import Engine
from aspm_cli.config.schema.age_length import AgeLengthConfig, FisherySelectivity
from aspm_cli.config.schema.biology import AgeCurve
from aspm_cli.config.schema.parameter import Parameter
from aspm_cli.config.schema.structure import Discards
from aspm_cli.engines.age_length import cautions, gears
from aspm_cli.engines.age_length.dynamics import AgeLength
from aspm_cli.engines.age_length.setup import Setup
from aspm_cli.likelihoods.penalties import NormalPenalty
from aspm_cli.observations.records import Observations
from aspm_cli.processes.lengths import LengthGrid

MAX_CELLS = 200_000_000  # bounds the time
MAX_ARRAY = 2_000_000  # bounds the memory


def build(config: AgeLengthConfig, observations: Observations) -> Engine:
    grid = LengthGrid.centred(np.array(config.length_classes.labels))
    _refuse_if_too_large(config, grid)
    assembly = Assembly(config, observations)
    recruitment.add_unfished_biomass(assembly, config.K)
    bias_correction = config.preset(None, south_coast=False, tristan=True)
    recruitment.add_recruitment(assembly, config.recruitment, bias_correction)
    recruitment.add_area_shares(assembly, config.recruitment.shares)
    age = Axis.numbered("age", range(config.max_age + 1))
    mortality_periods = _add_mortality(assembly, config, age)
    growth_periods = _add_growth(assembly, config, grid)
    _add_mass_and_maturity(assembly, config, grid, age)
    routes = add_movement(assembly, config.movement, age)
    depletion = Defaults(0.6, (0.01, 1), Limits(0, 5, open_below=True))
    assembly.add("initial_depletion", config.initial_depletion, (), depletion)
    harvest = Defaults(0.05, (0, 2), NON_NEGATIVE)
    assembly.add("initial_harvest", config.initial_harvest, (assembly.area,), harvest)

    periods = add_for_each_fleet(
        assembly, "selectivity", partial(_add_selectivity, assembly, config, grid)
    )
    surveys = data_terms.surveys_in_use(assembly, config.surveys, config.indices)
    for survey in surveys:
        gears.add_gear(
            assembly,
            config,
            f"surveys.{survey}",
            config.surveys[survey],
            Axis("period", ("all",)),
            grid,
        )
    _add_discards(assembly, config)
    data_terms.add_index_terms(assembly)
    sizes = np.array([assembly.starts(key) for key, _ in config.by_fleet("legal_size")])
    length_terms = data_terms.add_length_terms(
        assembly,
        grid,
        lambda fleet, area, year, _: sizes[fleet, :, area, year],
        likelihood="lognormal",
        open_below=True,
    )
    _add_harvest_target(assembly, config)
    for key in dict.fromkeys(config.source_of(fleet, "selectivity") for fleet in config.all_fleets):
        data_terms.warn_of_unsampled_selectivity(assembly, None, key)
    for survey in surveys:
        data_terms.warn_of_unsampled_selectivity(assembly, survey)
    plausibility.warn_of_percentages(assembly)
    plausibility.warn_of_odd_ages(assembly, config.max_age)
    plausibility.warn_of_odd_lengths(assembly, grid.labels[-1])

    conditions_year = np.append(np.arange(len(assembly.years)), assembly.reference_year)
    biomass = config.preset(
        config.exploitable_biomass, south_coast="before_harvest", tristan="mid_harvest"
    )
    assembly.notices += cautions.legal_size_notices(config, sizes.max())
    setup = Setup(
        config=config,
        ages=np.arange(config.max_age + 1.0),
        grid=grid,
        mass_at_length=cautions.weighs_by_length(config),
        mid_harvest=biomass == "mid_harvest",
        harvest_cap=config.preset(config.harvest_cap, south_coast=0.8, tristan=0.9),
        surveys=tuple(surveys),
        period_of_year=np.array(periods)[:, conditions_year],
        shift_weights=tuple(
            add_for_each_fleet(assembly, "selectivity", partial(_add_shifts, assembly, grid))
        ),
        legal_size_year=conditions_year,
        share_residual_years=_add_share_residuals(assembly, config),
        length_terms=tuple(length_terms),
        mortality_periods=mortality_periods,
        growth_periods=growth_periods,
        routes=routes,
        reference_period=reference_period(assembly, config.reference_points.period),
    )
    _require_landable(assembly, setup)
    titles = status_titles(config, setup.reference_period)
    if len(config.sexes) > 1:
        titles["spawning_biomass"] = "Female spawning biomass"
        titles["recruitment"] = "Recruits of each sex"
    return assembly.engine(partial(AgeLength, setup), titles=titles)


def _require_landable(assembly: Assembly, setup: Setup) -> None:
    assembly.stop_if_faulty()
    with np.errstate(all="ignore"):
        model = AgeLength(setup, {key: assembly.starts(key) for key in assembly.blocks})
    most = np.array(
        [(fleet.landed.max(axis=-1) * fleet.scale).max(axis=0) for fleet in model.fleets]
    )
    require_landable(assembly, np.moveaxis(most[..., model.regimes.of_year[:-1]], -1, 0)[:, None])


def _refuse_if_too_large(config: AgeLengthConfig, grid: LengthGrid) -> None:
    years, ages, classes = len(config.years.all), config.max_age + 1, len(grid.labels)
    remedy = "Use wider length classes, a lower max_age, or fewer years or areas."
    for key, what, size, limit in [
        ("length_classes", "years × ages × length classes", years * ages * classes, MAX_CELLS),
        ("length_classes", "years × length classes", years * classes, MAX_ARRAY),
        ("length_classes", "ages × length classes", ages * classes, MAX_ARRAY),
        ("max_age", "years × ages", years * ages, MAX_ARRAY),
    ]:
        parts = len(config.areas) * len(config.sexes) * len(config.all_fleets)
        fleets = " × fleets" if config.fleets else ""
        require_size(key, f"Areas × sexes{fleets} × {what}", parts * size, limit, remedy)
    cohorts = len(config.areas) * len(config.sexes) * ages
    if periods := config.growth.periods:
        what, size = "Periods × areas × sexes × ages × classes", len(periods) * cohorts * classes
        require_size(
            "growth.periods", what, size, MAX_ARRAY, "Use fewer periods, or wider classes."
        )
    if config.movement:
        what, size = "Areas² × sexes × ages", len(config.areas) * cohorts
        require_size("movement", what, size, MAX_ARRAY, "Use fewer areas, or a lower max_age.")


def _add_mortality(assembly: Assembly, config: AgeLengthConfig, age: Axis) -> strata.Periods:
    periods = strata.biology_periods(assembly, "mortality_periods", "M", config.mortality_periods)
    axes, stated = (assembly.sex, assembly.area, age), config.natural_mortality
    strata.add_by_period(assembly, "natural_mortality", stated, axes, curves.MORTALITY, periods)
    return periods


def _add_growth(assembly: Assembly, config: AgeLengthConfig, grid: LengthGrid) -> strata.Periods:
    axes, growth = (assembly.sex, assembly.area), config.growth
    periods = strata.biology_periods(assembly, "growth.periods", "growth", growth.periods)
    add = partial(strata.add_by_period, assembly, periods=periods)
    curves.add_von_bertalanffy(add, growth, axes, grid.labels[-1])
    if (assembly.starts("growth.linf") > grid.labels[-1]).any():
        assembly.warn(
            "linf_above_classes",
            f"L∞ is above the last length class, so longer animals count as {grid.labels[-1]:g}.",
            "Raise length_classes.last, or check that both use the same unit.",
        )
    add("growth.cv", growth.cv, axes, Defaults(0.12, (0.01, 1)))
    if pivot := growth.pivot:
        add("growth.pivot.linf", pivot.linf, axes, Defaults())
        add("growth.pivot.kappa", pivot.kappa, axes, Defaults())
        for key in ("growth.linf", "growth.pivot.linf"):
            if (assembly.extremes(key)[0] <= pivot.length).any():
                cause = f"L∞ must stay above the pivot length, {pivot.length:g}."
                assembly.refuse(key, cause, "Raise it or its lower bound, or lower the pivot.")
    return periods


def _add_mass_and_maturity(
    assembly: Assembly, config: AgeLengthConfig, grid: LengthGrid, age: Axis
) -> None:
    curves.add_mass(assembly, config.mass, (assembly.sex, assembly.area))
    if isinstance(config.maturity, AgeCurve):
        curves.add_age_curve(
            assembly, "maturity", config.maturity, (assembly.area, age), "maturity"
        )
    else:
        midpoint = curves.length_midpoint(grid.labels[-1] / 3, grid.labels)
        curves.add_maturity_at_length(assembly, config.maturity, (assembly.area,), midpoint)


def _add_share_residuals(assembly: Assembly, config: AgeLengthConfig) -> Ints:
    key, stated = "recruitment.share_residuals", config.recruitment.share_residuals
    years = assembly.years_within(f"{key}.years", stated.years) if stated else []
    if stated and len(config.areas) == 1:
        assembly.refuse(key, "One area has no shares to vary.", "Remove it.")
    elif stated and years:
        axes = (Axis.numbered("year", years), assembly.area)
        residuals.add_departures(assembly, key, stated, axes)
    return np.array(years, dtype=int) - assembly.years[0]


def _add_selectivity(
    assembly: Assembly,
    config: AgeLengthConfig,
    grid: LengthGrid,
    key: str,
    gear: FisherySelectivity,
) -> Ints:
    """Returns each year's period."""
    period, period_of_year = assembly.periods(f"{key}.periods", gear.periods)
    gears.add_gear(assembly, config, key, gear, period, grid)
    _add_normalising_range(assembly, grid, key, gear)
    return period_of_year


def _add_shifts(
    assembly: Assembly, grid: LengthGrid, gear_key: str, gear: FisherySelectivity
) -> Floats:
    """Returns each year's weights on the estimated shifts. The reference points have no shift."""
    key, stated = f"{gear_key}.shifts", gear.shifts
    years = assembly.years_within(f"{key}.years", stated.years) if stated else []
    estimated = [year for year in years if stated and year not in stated.interpolate]
    weights = np.zeros((len(assembly.years) + 1, len(estimated)))
    if stated is None:
        return weights
    if gear.at_length is not None:
        assembly.refuse(key, "A listed curve cannot shift.", "Use a logistic or a dome curve.")
    if outside := [year for year in stated.interpolate if not stated.years.holds(year)]:
        cause = f"{outside[0]} is not among the years {stated.years}."
        assembly.refuse(f"{key}.interpolate", cause, "Remove it, or extend the years.")
    if estimated:
        axes = (assembly.sex, assembly.area, Axis.numbered("year", estimated))
        residuals.add_departures(assembly, key, stated, axes, bound=grid.labels[-1] / 9)
        knots = [years[0] - 1, *estimated, years[-1] + 1]  # the shift is 0 beyond its years
        for place, unit in enumerate(np.eye(len(knots))[1:-1]):
            weights[:-1, place] = np.interp(assembly.years, knots, unit)
    return weights


def _add_normalising_range(
    assembly: Assembly, grid: LengthGrid, key: str, gear: FisherySelectivity
) -> None:
    if (stated := gear.normalise) is None:
        return
    ends = {f"{key}.normalise.first": stated.first, f"{key}.normalise.last": stated.last}
    for name, end in ends.items():
        assembly.add(name, end, (assembly.sex, assembly.area), Defaults(limits=NON_NEGATIVE))
    values = {name: assembly.starts(name) for name in ends}
    known = not any(np.isnan(end).any() for end in values.values())
    if known and not gears.normalising_window(values, key, grid).any(axis=-1).all():
        cause = "The range holds none of the model's length classes."
        assembly.refuse(f"{key}.normalise", cause, "Put first below last, within the classes.")


def _add_discards(assembly: Assembly, config: AgeLengthConfig) -> None:
    axes = assembly.sex, assembly.area

    def add_legal_size(key: str, stated: Parameter) -> str:
        defaults = Defaults(limits=NON_NEGATIVE, role="fishery")
        assembly.add(key, stated, (*axes, assembly.year), defaults)
        # One fleet among several may be closed in this way, in years when it has no catch.
        closed = (assembly.starts(key) > config.length_classes.last).all(axis=0)
        if closed.all() if len(config.all_fleets) > 1 else closed.any():
            cause = "The legal size is above the last length class, so nothing can be landed."
            assembly.refuse(key, cause, "Check its unit, or extend length_classes.")
        return key

    def add_mortality(key: str, stated: Discards) -> None:
        assembly.add(f"{key}.mortality", stated.mortality, axes, Defaults(0.1, (0, 1), PROPORTION))

    size_key = add_for_each_fleet(assembly, "legal_size", add_legal_size)[0]
    add_for_each_fleet(assembly, "discards", add_mortality)
    highest = assembly.starts(size_key).max(axis=0).T
    data_terms.add_discard_terms(assembly, highest > config.length_classes.first)


def _add_harvest_target(assembly: Assembly, config: AgeLengthConfig) -> None:
    if (target := config.harvest_target) is None:
        return
    if target.year > assembly.years[-1]:
        assembly.warn(
            "years_cut", f"harvest_target: {target.year} is past the last year; it is not used."
        )
        return
    year = np.array([assembly.position_of("harvest_target.year", target.year)])
    if not assembly.observations.catches.total[year].any():
        cause = f"There is no catch in {target.year}, so its harvest rate is 0."
        assembly.refuse("harvest_target.year", cause, "Choose a year that has a catch.")
    centre, sd = np.log([target.rate]), np.array([1 / np.sqrt(2 * target.weight)])
    assembly.terms.append(
        NormalPenalty("harvest_target", centre, sd, "harvest_rate", year, log_scale=True)
    )
