"""Which engine each value of `model` builds."""

from collections.abc import Callable
from typing import Any

from aspm_cli.assembly.protocol import Engine
from aspm_cli.config.schema.common import ModelConfig
from aspm_cli.engines import age_length, baseline_aspm, size_transition, surplus_production
from aspm_cli.observations.records import Observations

BUILDERS: dict[str, Callable[[Any, Observations], Engine]] = {
    "south_coast": age_length.build,
    "tristan": age_length.build,
    "surplus_production": surplus_production.build,
    "baseline_aspm": baseline_aspm.build,
    "size_transition": size_transition.build,
}


def build_engine(config: ModelConfig, observations: Observations) -> Engine:
    return BUILDERS[config.model](config, observations)
