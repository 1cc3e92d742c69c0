"""Names for the array types that every layer passes around, and room for their working copies."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

# The GNU C library hands freed memory back to the system above twice the largest block that it has seen freed, and
# fetching it again for each working array takes a quarter of a large fit's time. This block is never touched.
np.empty(4_000_000)
