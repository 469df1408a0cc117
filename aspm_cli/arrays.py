"""Names for the kinds of array that pass between the layers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

# Model code runs on plain NumPy arrays and, while being recorded, on `autodiff.Traced` ones.
# NumPy's type stubs cannot express that its functions accept both.
Array: TypeAlias = Any

# Added where a collapsed stock or an unselected class would give ln 0 or 0/0. It is far below
# any real amount, so it changes nothing else.
TINY = 1e-100
