"""From a config to the parameters and likelihood terms."""

from functools import partial

import numpy as np

from aspm_cli.arrays import Ints
from aspm_cli.assembly import curves, plausibility, recruitment
from aspm_cli.assembly.builder import Assembly, require_size
from aspm_cli.assembly.data_terms import add_index_terms
from aspm_cli.assembly.parameters import Axis, Block
from aspm_cli.assembly.protocol import Engine
from aspm_cli.config.schema.baseline_aspm import BaselineAspmConfig
from aspm_cli.engines.baseline_aspm.biology import add_biology
from aspm_cli.engines.baseline_aspm.dynamics import BaselineAspm
from aspm_cli.engines.baseline_aspm.setup import Setup
from aspm_cli.observations.records import Observations

MAX_CELLS = 100_000  # years × ages


def build(config: BaselineAspmConfig, observations: Observations) -> Engine:
    cells = len(config.years.all) * (config.max_age + 1)
    require_size("max_age", "Years × ages", cells, MAX_CELLS, "Lower it, or use fewer years.")
    assembly = Assembly(config, observations)
    age = Axis.numbered("age", range(config.max_age + 1))
    recruitment.add_unfished_biomass(assembly, config.K)
    recruitment.add_recruitment(assembly, config.recruitment)
    add_biology(assembly, config, age)
    period, period_of_year = _add_selectivity(assembly, config, age)
    for name, index in config.indices.items():
        if index.selectivity is not None:
            key = f"indices.{name}.selectivity"
            curves.add_age_curve(assembly, key, index.selectivity, (age,), name)
    add_index_terms(assembly)
    plausibility.warn_of_percentages(assembly)
    plausibility.warn_of_odd_ages(assembly, config.max_age)

    period_of_year = np.append(period_of_year, period_of_year[assembly.reference_year])
    setup = Setup(config, np.arange(config.max_age + 1.0), period.labels, period_of_year)
    titles = {"harvest_rate": "Fishing mortality F"} if config.catch_equation == "baranov" else {}
    return assembly.engine(partial(BaselineAspm, setup), titles=titles)


def _add_selectivity(
    assembly: Assembly, config: BaselineAspmConfig, age: Axis
) -> tuple[Axis, Ints]:
    selectivity, table = config.selectivity, assembly.observations.selectivity
    if table is None:
        period, of_year = assembly.periods("selectivity.periods", selectivity.periods)
        curves.add_age_curve(
            assembly, "selectivity", selectivity, (period, age), "selectivity", "fishery"
        )
        return period, of_year
    if selectivity.at_age != "table" or selectivity.periods:
        cause = "data.selectivity already gives selectivity for every year."
        assembly.refuse(
            "selectivity", cause, "Write only {at_age: table} here, or remove the table."
        )
    period = Axis.numbered("period", assembly.years)
    places = np.full(table.shape, -1)
    assembly.blocks["selectivity.at_age"] = Block((period, age), places, table, "fishery", (0, 1))
    return period, np.arange(len(table))
