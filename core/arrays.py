"""Array types. Inside `core`, a cube is Float32 with its bands first: bands × rows × columns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Scalar = Any  # in a kernel, where NumPy's own scalar types keep the arithmetic narrow
Mask = NDArray[np.bool_]
