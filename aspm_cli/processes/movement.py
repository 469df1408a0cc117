"""Movement between areas."""

from collections.abc import Mapping

import numpy as np

from aspm_cli.arrays import Array
from aspm_cli.autodiff.functions import solve
from aspm_cli.processes.survival import survivorship

# The share of the animals that move, by the positions of the areas that they leave and reach.
Routes = Mapping[tuple[int, int], Array]


def moved(by_area: Array, routes: Routes) -> Array:
    """Numbers after all the moves, which happen at once. Area is the first axis.

    Each route's share broadcasts over the other axes.
    """
    if not routes:
        return by_area
    after = list(by_area)
    for (origin, destination), share in routes.items():
        movers = by_area[origin] * share
        after[origin] = after[origin] - movers
        after[destination] = after[destination] + movers
    shape = np.broadcast_shapes(*(each.shape for each in after))
    return np.stack([np.broadcast_to(each, shape) for each in after])


def destinations(areas: int, routes: Routes) -> Array:
    """[to, from, sex, class]: where an animal ends up. The last two axes may have length 1."""
    return moved(np.eye(areas)[:, :, None, None], routes)


def steady_at_age(entry: Array, survival: Array, routes: Routes) -> Array:
    """Equilibrium numbers, where recruits enter by [area] and each year's survivors then move.

    Survival and the result are by [sex, area, age].
    """
    if not routes:
        return entry[:, None] * survivorship(survival)
    sexes, areas, ages = survival.shape
    reached = np.broadcast_to(destinations(areas, routes), (areas, areas, sexes, ages))
    fates = np.moveaxis(reached, 2, 0) * survival[:, None]  # [sex, to, from, age]
    numbers = [np.broadcast_to(entry, (sexes, areas))]
    for age in range(ages - 1):
        numbers.append(np.vecdot(fates[..., age], numbers[-1][:, None]))
    lingering = np.eye(areas) - fates[..., -1]  # the plus group feeds itself too
    numbers[-1] = np.stack([solve(*each) for each in zip(lingering, numbers[-1], strict=True)])
    return np.stack(numbers, axis=-1)
