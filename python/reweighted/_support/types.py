from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Singles: TypeAlias = NDArray[np.float32]
Floats: TypeAlias = NDArray[np.float64]
Labels: TypeAlias = NDArray[np.int64]
Numbers: TypeAlias = NDArray[Any]  # float64 or complex128
Positions: TypeAlias = NDArray[np.int32]
RandomState: TypeAlias = "int | np.random.Generator | np.random.RandomState | None"
Locations: TypeAlias = tuple[Positions, Positions]  # The rows and the columns of some cells.
