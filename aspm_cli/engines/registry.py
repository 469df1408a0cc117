"""Which engine each value of `model` builds. Only the one that is asked for is imported."""

from importlib import import_module

from aspm_cli.assembly.protocol import Engine
from aspm_cli.config.schema.common import ModelConfig
from aspm_cli.observations.records import Observations

_HOMES = {
    "south_coast": "age_length",
    "tristan": "age_length",
    "surplus_production": "surplus_production",
    "baseline_aspm": "baseline_aspm",
    "size_transition": "size_transition",
}


def build_engine(config: ModelConfig, observations: Observations) -> Engine:
    return import_module(f"{__package__}.{_HOMES[config.model]}").build(config, observations)
