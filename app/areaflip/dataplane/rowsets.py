"""Sets of configurations as Python integers, in which bit r stands for row r of the plan."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from areaflip.model.domains import bits_of, union
from areaflip.model.exposure import Exposure


def row_set(flags: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def row_flags(rows: int, count: int) -> NDArray[np.bool_]:
    packed = np.frombuffer(rows.to_bytes((count + 7) // 8, "little"), np.uint8)
    return np.unpackbits(packed, count=count, bitorder="little").astype(np.bool_)


def first_row(rows: int) -> int:
    return (rows & -rows).bit_length() - 1


def rows_by_value(column: NDArray[np.int32]) -> dict[int, int]:
    """For each value in a column, in order of first use, the rows that hold it."""
    return {value: row_set(column == value) for value in dict.fromkeys(column.tolist())}


def rows_by_bit(values: Sequence[int]) -> dict[int, int]:
    """For each bit that is set in some row's value, in rising order, the rows that have it."""
    exposure = Exposure(values)
    return {bit: row_set(~exposure.spared(bit)) for bit in bits_of(union(values))}
