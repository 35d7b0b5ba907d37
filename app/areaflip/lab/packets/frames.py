"""The probe packet: a small UDP datagram that holds its service and its sequence number."""

import struct
from typing import NamedTuple

from areaflip.dataplane.entries import IPV4, VLAN

_MACS = bytes.fromhex("02af00000002 02af00000001")
_ADDRESSES = bytes([198, 18, 0, 1, 198, 18, 0, 2])  # set aside for benchmarks by RFC 2544
_DISCARD_PORT = 9
_BODY = struct.Struct("!QIIH")


class Probe(NamedTuple):
    run: int  # tells one measurement's packets from another's
    service: int
    number: int
    side: int  # the end that sent it


def _headers() -> bytes:
    udp = struct.pack("!4H", _DISCARD_PORT, _DISCARD_PORT, 8 + _BODY.size, 0)
    start = struct.pack("!BBH4xBB", 0x45, 0, 20 + len(udp) + _BODY.size, 64, 17)
    checksum = 0xFFFF - sum(struct.unpack("!9H", start + _ADDRESSES)) % 0xFFFF
    return struct.pack("!H", IPV4) + start + struct.pack("!H", checksum) + _ADDRESSES + udp


_HEADERS = _headers()
_START = _MACS + _HEADERS
FRAME_BITS = 8 * (len(_START) + _BODY.size + 4)  # with a tag


def build(probe: Probe, vlan: int | None) -> bytes:
    tag = struct.pack("!HH", VLAN, vlan) if vlan else b""
    return _MACS + tag + _HEADERS + _BODY.pack(*probe)


def parse(frame: bytes) -> Probe | None:
    """The probe in a frame without a tag, if it is one and has come through unchanged.

    >>> parse(build(Probe(1, 2, 3, 0), None))
    Probe(run=1, service=2, number=3, side=0)
    """
    if frame[: -_BODY.size] != _START:
        return None
    return Probe._make(_BODY.unpack_from(frame, len(_START)))
