"""Movement between areas."""

from collections.abc import Mapping

import numpy as np

from aspm_cli.arrays import Array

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
