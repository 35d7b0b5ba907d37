"""Lists of links or arcs as sparse matrices, so that loads are products."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from scipy import sparse


def incidence(columns: Sequence[Sequence[int]], rows: int) -> sparse.csc_array:
    """A matrix that counts how often each column lists each row."""
    starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    listed = np.fromiter(chain.from_iterable(columns), np.int32, starts[-1])
    return sparse.csc_array((np.ones(len(listed)), listed, starts), (rows, len(columns)))
