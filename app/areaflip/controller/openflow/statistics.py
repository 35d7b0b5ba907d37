"""Decoding meter and port statistics, in bulk: one reply may have a thousand records."""

import numpy as np
from numpy.typing import NDArray

from areaflip.controller import messages as m
from areaflip.controller.openflow.unpacker import items
from areaflip.controller.openflow.versions import Version

KINDS = _PORTS, _METERS = 4, 9  # of multipart message, in every version

# Places in a record, in 64-bit words. The counters are in the order of `COUNTERS`.
_METER_COUNTERS, _METER_DURATION = [3, 2, 6, 5], 4  # the drops are those of the first band
_PORT_COUNTERS_1_3, _PORT_COUNTERS = [4, 2, -1, 6], [5, 3, -1, 7]  # no port counts dropped bytes
_WORDS = 9  # the last is only ever padding
_PORT_BYTES_1_3, _LEAST_PORT_BYTES, _LEAST_METER_BYTES = 112, 80, 40
_LOW_32 = 2**32 - 1


def decode(version: Version, kind: int, body: bytes) -> m.MeterStats | m.PortStats | None:
    """None if it is malformed. Bad statistics are no reason to hang up on a switch."""
    try:
        return _meters(body) if kind == _METERS else _ports(version, body)
    except ValueError:
        return None


def _meters(body: bytes) -> m.MeterStats:
    words = _words(list(items(body, 4)), _LEAST_METER_BYTES)
    duration = words[:, _METER_DURATION]
    seconds = (duration >> 32) + (duration & _LOW_32) / 1e9
    is_kept = (duration != 0) & (duration >> 32 != _LOW_32)
    meter_ids = (words[:, 0] >> 32).astype(np.int64)
    return m.MeterStats(meter_ids, words[:, _METER_COUNTERS], np.where(is_kept, seconds, np.nan))


def _ports(version: Version, body: bytes) -> m.PortStats:
    if version is Version.V1_3:
        records = [body[at : at + _PORT_BYTES_1_3] for at in range(0, len(body), _PORT_BYTES_1_3)]
        words = _words(records, _PORT_BYTES_1_3)
        return m.PortStats((words[:, 0] >> 32).astype(np.int64), words[:, _PORT_COUNTERS_1_3])
    words = _words(list(items(body, 0)), _LEAST_PORT_BYTES)
    return m.PortStats((words[:, 0] & _LOW_32).astype(np.int64), words[:, _PORT_COUNTERS])


def _words(records: list[bytes], least_bytes: int) -> NDArray[np.uint64]:
    """The start of each record. What a record lacks reads as `UNSUPPORTED`."""
    if min(map(len, records), default=least_bytes) < least_bytes:
        raise ValueError("a record is too short")
    size = 8 * _WORDS
    starts = b"".join([record[: size - 8].ljust(size, b"\xff") for record in records])
    return np.frombuffer(starts, ">u8").reshape(-1, _WORDS).astype(np.uint64)
