"""Testing many nodes, links or routes against a pattern at once."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

_WORD_BITS = 64
_WORD = (1 << _WORD_BITS) - 1


class Exposure:
    """Built from each thing's failure domains. A pattern *spares* a thing if it has none of them.

    >>> Exposure([0b01, 0b10, 1 << 70]).spared(0b01 | 1 << 70).tolist()
    [False, True, False]
    """

    def __init__(self, domains: Sequence[int]) -> None:
        shifts = range(0, max(max(domains, default=0).bit_length(), 1), _WORD_BITS)
        self._words = [
            np.array([h >> shift & _WORD for h in domains], np.uint64) for shift in shifts
        ]

    def spared(self, pattern: int) -> NDArray[np.bool_]:
        hits = self._words[0] & np.uint64(pattern & _WORD)
        for words in self._words[1:]:
            pattern >>= _WORD_BITS
            if pattern & _WORD:
                hits |= words & np.uint64(pattern & _WORD)
        return np.asarray(hits == 0)

    def spared_by_each(self, patterns: Sequence[int]) -> NDArray[np.bool_]:
        """Like `spared`, with a row for each pattern."""
        pairs = zip(Exposure(patterns)._words, self._words, strict=False)
        spared = (hits[:, None] & words == 0 for hits, words in pairs)
        return np.asarray(reduce(np.logical_and, spared))
