"""Tables of draws, which the bootstrap and MCMC write."""

from aspm_cli.arrays import Floats
from aspm_cli.inference.quantities import Quantities
from aspm_cli.likelihoods.term import Row, qualified


def single_values(quantities: Quantities, values: Floats) -> Row:
    """One draw's parameters and quantities, without its trajectories."""
    return dict(zip(quantities.single_names, values.tolist(), strict=False))


def statistic_tables(
    quantities: Quantities, statistics: dict[str, Floats]
) -> tuple[list[Row], list[Row]]:
    """Statistics along `quantities.names`, as a table of single numbers and one of trajectories."""
    columns = zip(*(values.tolist() for values in statistics.values()), strict=True)
    rows = [dict(zip(statistics, values, strict=True)) for values in columns]
    singles = [
        {"name": name} | row for name, row in zip(quantities.single_names, rows, strict=False)
    ]
    trajectories = [
        {"year": point.year, "quantity": qualified(point.quantity, point.area), "area": point.area}
        | row
        for point, row in zip(quantities.trajectory_points, rows[len(singles) :], strict=True)
    ]
    return singles, trajectories
