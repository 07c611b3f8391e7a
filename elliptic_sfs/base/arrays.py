"""Array types. A batch is C-contiguous, with one member a row."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


CHUNK_NUMBERS = 18432  # in one batch of evaluations: few enough to stay in cache


def chunk_rows(dimension: int) -> int:
    return 16 * max(1, CHUNK_NUMBERS // (16 * dimension))
