"""The table of tag returns."""

import numpy as np

from aspm_cli.config.common import ModelConfig
from aspm_cli.observations.headers import header_units
from aspm_cli.observations.numbers import Numbers, positive
from aspm_cli.observations.records import Tags
from aspm_cli.observations.table import Table

TAG_COLUMNS = ("release_length", "years_at_liberty", "recapture_length")


def read_tags(table: Table, config: ModelConfig) -> Tags:
    """Two animals can have the same measurements, so repeated rows are kept."""
    columns = [table.require(name) for name in TAG_COLUMNS]
    release, liberty, recapture = columns
    table.require_unit(liberty, "years", "Convert the times to years.")
    unit = min(header_units(table.header.at(release)), default="mm")
    table.require_unit(recapture, unit, "Give both lengths in one unit.")
    numbers = Numbers(table, columns)
    quantities = [positive(name) for name in TAG_COLUMNS]
    returns = [
        [numbers.read(row, *pair) for pair in zip(columns, quantities, strict=True)]
        for row in table.rows
    ]
    table.findings.stop_if_faulty()
    return Tags(*np.array(sorted(returns), dtype=float).T.copy())
