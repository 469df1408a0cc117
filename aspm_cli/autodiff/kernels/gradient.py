"""The one way for other compiled code to replay a program."""

from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import Floats, Ints
from aspm_cli.autodiff.kernels.compiler import Code, Pool, inlined
from aspm_cli.autodiff.kernels.replay import forward, reverse


class Replay(NamedTuple):
    """A scalar function of a vector, from `Program.replay`. Only this module looks inside."""

    code: Code
    pool: Pool
    values: Floats
    adjoints: Floats
    wrt: Ints
    output: int
    stop: int


@inlined
def value_and_gradient(replay: Replay, at: Floats, gradient: Floats) -> float:
    """`at` and `gradient` must be as long as the program's inputs `wrt`."""
    code, pool, values, adjoints, wrt, output, stop = replay
    for i in range(len(wrt)):
        values[wrt[i]], adjoints[wrt[i]] = at[i], 0.0
    forward(code, pool, values, np.int64(0), stop)
    adjoints[output] = 1.0
    reverse(code, pool, values, adjoints, stop)
    for i in range(len(wrt)):
        gradient[i] = adjoints[wrt[i]]
    return values[output]
