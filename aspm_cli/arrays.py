"""Names for the kinds of array that pass between the layers."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

# Model code runs on plain arrays and, while it is recorded, on `autodiff.Traced` ones that stand
# in for them. `Array` marks a value that may be either, so code must not branch on it.
Array: TypeAlias = NDArray[np.float64]
Amount: TypeAlias = Array | float  # where a plain number will also do

# Added where a collapsed stock or an unselected class would give ln 0 or 0/0. It is far below
# any real amount, so it changes nothing else.
TINY = 1e-100
