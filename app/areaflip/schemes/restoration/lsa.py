"""A traffic-engineering database as OSPF-TE opaque LSAs (RFC 3630), and back.

Each direction of a link is one LSA, with the path-number sub-TLV of Nam et al. Links are unnumbered
(RFC 4203), and state their delay (RFC 7471). A router's name is in its information LSA (RFC 5642).
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from ipaddress import IPv4Address
from typing import NamedTuple

import numpy as np

from areaflip.schemes.restoration.te_database import TeLink

HEADER = struct.Struct("!HBBIIiHH")
_TLV = struct.Struct("!HH")
_AREA_OPAQUE, _TRAFFIC_ENGINEERING, _ROUTER_INFORMATION = 10, 1, 4
_ROUTER_ADDRESS, _LINK, _HOSTNAME = 1, 2, 7
_OPTIONS, _FIRST_SEQUENCE, _MAX_AGE, _DO_NOT_AGE = 0x42, -(2**31) + 1, 3600, 0x8000
_FIRST_ROUTER = int(IPv4Address("10.0.0.1"))
_POINT_TO_POINT, _PRIORITIES = b"\1", 8
_MOST_DELAY_US, _MOST_NAME_BYTES = 2**24 - 1, 255


class _Sub(IntEnum):
    LINK_TYPE, LINK_ID, METRIC, MAXIMUM, RESERVABLE, UNRESERVED = 1, 2, 5, 6, 7, 8
    PATH_NUMBER, IDENTIFIERS, DELAY = 10, 11, 27


_LENGTHS = dict.fromkeys(_Sub, 4) | {_Sub.LINK_TYPE: 1, _Sub.UNRESERVED: 32, _Sub.IDENTIFIERS: 8}


class Lsa(NamedTuple):
    router: int
    ident: int  # the opaque type in its first byte, and then an instance
    sequence: int
    withdrawn: bool
    tlvs: dict[int, bytes]


def encode(links: Sequence[TeLink]) -> dict[int, list[bytes]]:
    """Each router's LSAs, by its ID."""
    names = dict.fromkeys(name for link in links for name in link[:2])
    router_of = {name: _FIRST_ROUTER + number for number, name in enumerate(names)}
    lsas = {
        router: [
            _lsa(router, _ROUTER_INFORMATION << 24, _tlv(_HOSTNAME, _short(name))),
            _lsa(router, _TRAFFIC_ENGINEERING << 24, _tlv(_ROUTER_ADDRESS, _word(router))),
        ]
        for name, router in router_of.items()
    }
    for link in links:
        router = router_of[link.source]
        body = _tlv(_LINK, _sub_tlvs(link, router_of[link.target]))
        lsas[router].append(_lsa(router, _TRAFFIC_ENGINEERING << 24 | len(lsas[router]) - 1, body))
    return lsas


def parse(data: bytes) -> Lsa | None:
    """None for an LSA of another kind. Raises ValueError for a damaged one."""
    age, _, kind, ident, router, sequence, _, _ = HEADER.unpack_from(data)
    if any(_fletcher(data[2:])):
        raise ValueError(f"an LSA of {IPv4Address(router)} has a wrong checksum")
    if kind != _AREA_OPAQUE or ident >> 24 not in (_TRAFFIC_ENGINEERING, _ROUTER_INFORMATION):
        return None
    tlvs = dict(_tlvs(data[HEADER.size :]))
    lsa = Lsa(router, ident, sequence, age & ~_DO_NOT_AGE >= _MAX_AGE, tlvs)
    _link_of(lsa, {})  # so that a fault is found where it stands
    return lsa


def decode(lsas: Iterable[Lsa]) -> list[TeLink]:
    """Of each LSA the newest copy counts. A router without a name of its own goes by its ID."""
    newest = {lsa[:2]: lsa for lsa in sorted(lsas, key=lambda lsa: (lsa.sequence, lsa.withdrawn))}
    standing = [newest[key] for key in sorted(newest) if not newest[key].withdrawn]
    names: dict[int, str] = {}
    for lsa in standing:
        if lsa.ident >> 24 == _ROUTER_INFORMATION and _HOSTNAME in lsa.tlvs:
            name = lsa.tlvs[_HOSTNAME].rstrip(b"\0").decode(errors="replace")
            if name.isprintable() and name not in ("", *names.values()):
                names[lsa.router] = name
    return [link for lsa in standing if (link := _link_of(lsa, names))]


def _sub_tlvs(link: TeLink, neighbour: int) -> bytes:
    values = {
        _Sub.LINK_TYPE: _POINT_TO_POINT,
        _Sub.LINK_ID: _word(neighbour),
        _Sub.METRIC: _word(min(link.delay_us, 2**32 - 1)),
        _Sub.MAXIMUM: _bytes_a_second(link.capacity_bps),
        _Sub.RESERVABLE: _bytes_a_second(link.capacity_bps),
        _Sub.UNRESERVED: _bytes_a_second(link.free_bps) * _PRIORITIES,
        _Sub.PATH_NUMBER: _word(link.paths),
        _Sub.IDENTIFIERS: b"".join(map(_word, link.ports)),
        _Sub.DELAY: _word(min(link.delay_us, _MOST_DELAY_US)),
    }
    return b"".join(_tlv(kind, value) for kind, value in values.items())


def _link_of(lsa: Lsa, names: dict[int, str]) -> TeLink | None:
    if lsa.ident >> 24 != _TRAFFIC_ENGINEERING or _LINK not in lsa.tlvs:
        return None
    found = dict(_tlvs(lsa.tlvs[_LINK]))
    for kind, length in _LENGTHS.items():
        if kind in found and len(found[kind]) != length:
            raise ValueError(f"sub-TLV {kind.value} has length {len(found[kind])}, not {length}")
    if found.get(_Sub.LINK_TYPE) != _POINT_TO_POINT or _Sub.LINK_ID not in found:
        return None
    word = {kind: int.from_bytes(found.get(kind, b""), "big") for kind in _Sub}
    source, target = (names.get(n, str(IPv4Address(n))) for n in (lsa.router, word[_Sub.LINK_ID]))
    capacity_bps = _bps(found.get(_Sub.MAXIMUM, bytes(4)))
    free_bps = _bps(found[_Sub.UNRESERVED][-4:]) if _Sub.UNRESERVED in found else capacity_bps
    delay_us = word[_Sub.DELAY] & _MOST_DELAY_US
    if _Sub.DELAY not in found or delay_us == _MOST_DELAY_US:
        delay_us = word[_Sub.METRIC]
    ports = divmod(word[_Sub.IDENTIFIERS], 2**32)
    return TeLink(source, target, ports, capacity_bps, free_bps, delay_us, word[_Sub.PATH_NUMBER])


def _lsa(router: int, ident: int, body: bytes) -> bytes:
    fields = 1, _OPTIONS, _AREA_OPAQUE, ident, router, _FIRST_SEQUENCE
    data = HEADER.pack(*fields, 0, HEADER.size + len(body)) + body
    # The two check bytes make both of Fletcher's sums 0. They leave out the age.
    plain, weighted = _fletcher(data[2:])
    first = ((len(data) - 17) * plain - weighted) % 255 or 255
    return data[:16] + bytes([first, (-plain - first) % 255 or 255]) + data[18:]


def _fletcher(data: bytes) -> tuple[int, int]:
    return sum(data) % 255, sum(n * byte for n, byte in enumerate(reversed(data), 1)) % 255


def _tlv(kind: int, value: bytes) -> bytes:
    return _TLV.pack(kind, len(value)) + value + bytes(-len(value) % 4)


def _tlvs(data: bytes) -> Iterator[tuple[int, bytes]]:
    start = 0
    while start + _TLV.size <= len(data):
        kind, length = _TLV.unpack_from(data, start)
        start += _TLV.size
        if start + length > len(data):
            raise ValueError(f"TLV {kind} is longer than what holds it")
        yield kind, data[start : start + length]
        start += length + -length % 4


def _word(number: int) -> bytes:
    return number.to_bytes(4, "big")


def _short(name: str) -> bytes:
    return name.encode()[:_MOST_NAME_BYTES].decode(errors="ignore").encode()


def _bytes_a_second(bps: int) -> bytes:
    """As a 32-bit float, rounded down so that it promises nothing that is not there."""
    value = np.float32(bps / 8)
    if float(value) > bps / 8:
        value = np.nextafter(value, np.float32(0))
    return struct.pack("!f", value)


def _bps(data: bytes) -> int:
    (value,) = struct.unpack("!f", data)
    if not 0 <= value < 2**57:
        raise ValueError(f"a bandwidth of {value} bytes a second makes no sense")
    return int(8 * value)
