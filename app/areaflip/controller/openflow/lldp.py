"""The LLDP frame (IEEE 802.1AB) with which a switch tells its neighbour who it is."""

import re
import struct

from areaflip.dataplane.entries import LLDP

_START = bytes.fromhex("0180c200000e 02af00000000") + LLDP.to_bytes(2, "big")
_CHASSIS, _PORT, _TTL = 1, 2, 3
_LOCALLY_ASSIGNED = b"\x07"
_OURS = re.compile(rb"..\x07areaflip:([0-9a-f]{16})..\x07([0-9a-f]{8})", re.DOTALL)


def frame(dpid: int, port: int) -> bytes:
    values = {
        _CHASSIS: _LOCALLY_ASSIGNED + b"areaflip:%016x" % dpid,
        _PORT: _LOCALLY_ASSIGNED + b"%08x" % port,
        _TTL: struct.pack("!H", 120),
        0: b"",
    }
    return _START + b"".join(struct.pack("!H", k << 9 | len(v)) + v for k, v in values.items())


def sender(data: bytes) -> tuple[int, int] | None:
    """The dpid and port in a frame of ours.

    >>> sender(frame(7, 3)), sender(bytes(60))
    ((7, 3), None)
    """
    found = _OURS.match(data, len(_START)) if data.startswith(_START) else None
    return (int(found[1], 16), int(found[2], 16)) if found else None
