"""The probe's frames. Each has a serial number, and a destination that no bridge forwards."""

import struct
from typing import NamedTuple

import dpkt

from areaflip.dataplane.entries import IPV4, MPLS, VLAN

_NEAREST_BRIDGE = bytes.fromhex("0180c200000e")
_PAYLOAD_BYTES = 1380  # so that a few frames fill a meter
# RFC 2544 sets these addresses aside, and RFC 3692 the protocol.
_ENDS = {"src": bytes([198, 18, 0, 1]), "dst": bytes([198, 18, 0, 2])}
_IP_HEADER = bytes(dpkt.ip.IP(p=253, data=bytes(_PAYLOAD_BYTES), **_ENDS))[:-_PAYLOAD_BYTES]
_BOTTOM = 0x100


class Tags(NamedTuple):
    """A frame's VLAN tag, and its MPLS labels with their TTLs, outermost first."""

    vlan: int | None = None
    labels: tuple[tuple[int, int], ...] = ()

    def __str__(self) -> str:
        parts = [f"VLAN {self.vlan}"] if self.vlan else []
        parts += (f"label {label} with TTL {ttl}" for label, ttl in self.labels)
        return ", ".join(parts) or "no tag or label"


PLAIN = Tags()
FRAME_BITS = 8 * (14 + len(_IP_HEADER) + _PAYLOAD_BYTES)


def build(source: int, serial: int, tags: Tags) -> bytes:
    words = [label << 12 | ttl for label, ttl in tags.labels]
    words[-1:] = [word | _BOTTOM for word in words[-1:]]
    tag = struct.pack("!HH", VLAN, tags.vlan) if tags.vlan else b""
    stack = struct.pack(f"!H{len(words)}I", MPLS if words else IPV4, *words)
    payload = serial.to_bytes(4, "big").ljust(_PAYLOAD_BYTES, b"\0")
    return _NEAREST_BRIDGE + source.to_bytes(6, "big") + tag + stack + _IP_HEADER + payload


def parse(frame: bytes) -> tuple[int, int, Tags] | None:
    """The arguments of `build` for a frame, if it is a whole one of ours.

    >>> parse(build(7, 1, Tags(5, ((16, 64), (17, 9)))))
    (7, 1, Tags(vlan=5, labels=((16, 64), (17, 9))))
    """
    head, found, payload = frame.partition(_IP_HEADER)
    is_tagged = head[12:14] == VLAN.to_bytes(2, "big")
    stack = head[18 if is_tagged else 14 :]
    if not found or len(stack) % 4:
        return None
    labels = tuple((word >> 12, word & 0xFF) for (word,) in struct.iter_unpack("!I", stack))
    tags = Tags(int.from_bytes(head[14:16], "big") & 0xFFF if is_tagged else None, labels)
    parts = int.from_bytes(head[6:12], "big"), int.from_bytes(payload[:4], "big"), tags
    return parts if frame.startswith(build(*parts)) else None
