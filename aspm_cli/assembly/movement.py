"""Declares the shares that move between areas, and gathers them from their values."""

import numpy as np

from aspm_cli.assembly.builder import Assembly
from aspm_cli.assembly.defaults import PROPORTION, Defaults
from aspm_cli.assembly.parameters import Axis
from aspm_cli.assembly.protocol import Values
from aspm_cli.config.schema.structure import Movement
from aspm_cli.errors import suggest
from aspm_cli.processes.movement import Routes

# The config key of each route, by the positions of the areas that it leaves and reaches.
RouteKeys = dict[tuple[int, int], str]


def add_movement(assembly: Assembly, movement: Movement | None, classes: Axis) -> RouteKeys:
    """A route's share may differ by sex, and by the model's classes: ages or lengths."""
    keys: RouteKeys = {}
    for origin, shares in (movement or {}).items():
        leaves, own = _area(assembly, f"movement.{origin}", origin), []
        # Estimates share the range, so that together they can never move more than all.
        most = 1 / max(len(shares), 1)
        defaults = Defaults(most / 10, (0, most), PROPORTION)
        for destination, share in shares.items():
            key = f"movement.{origin}.{destination}"
            reaches = _area(assembly, key, destination)
            if leaves is None or reaches is None:
                continue
            if leaves == reaches:
                assembly.refuse(key, "Those that do not leave an area stay in it.", "Remove this.")
                continue
            assembly.add(key, share, (assembly.sex, classes), defaults)
            keys[leaves, reaches] = key
            own.append(assembly.extremes(key)[1])
        if (leaving := np.sum(own, axis=0).max()) > 1 + 1e-9:
            assembly.refuse(
                f"movement.{origin}",
                f"The shares that leave {origin} can sum to {leaving:.4g}.",
                "Lower them, or their upper bounds, to sum to 1 at most.",
            )
    return keys


def _area(assembly: Assembly, key: str, name: str) -> int | None:
    if (named := assembly.area.match(name)) is None:
        assembly.refuse(key, f"There is no area '{name}'.", suggest(name, assembly.area.labels))
        return None
    return int(named.argmax())


def routes(keys: RouteKeys, values: Values) -> Routes:
    """Each share by [sex, class]."""
    return {route: values[key] for route, key in keys.items()}
