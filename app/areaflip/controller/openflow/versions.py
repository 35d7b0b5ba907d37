"""The versions of OpenFlow that areaflip speaks, and how two peers agree on one."""

import struct
from collections.abc import Collection, Iterable
from enum import IntEnum

from areaflip.model.domains import split_names, union
from areaflip.model.errors import InputError

HEADER = struct.Struct("!BBHI")
"""The start of every message: version, type, length and xid."""

HELLO = 0

_BITMAP = struct.Struct("!HHI")  # type, length, and the bits of versions 0 to 31
_BITMAP_TYPE = 1


class Version(IntEnum):
    """The values are those on the wire."""

    V1_3, V1_4, V1_5 = 4, 5, 6

    def __str__(self) -> str:
        return f"1.{self.value - 1}"


def parse_versions(words: Iterable[str], option: str = "--openflow") -> list[Version]:
    """
    >>> list(map(str, parse_versions(["1.5,1.3"])))
    ['1.3', '1.5']
    """
    known, names = {str(version): version for version in Version}, split_names(words, ())
    if wrong := [name for name in names or [""] if name not in known]:
        raise InputError(f'{option}: "{wrong[0]}" is not {in_words(Version)}')
    return sorted({known[name] for name in names})


def in_words(versions: Iterable[Version]) -> str:
    *others, last = map(str, versions)
    return f"{', '.join(others)} or {last}" if others else last


def hello(versions: Collection[Version], xid: int = 0) -> bytes:
    """A hello that lists the versions, so that a peer offered 1.3 and 1.5 does not pick 1.4."""
    bitmap = _BITMAP.pack(_BITMAP_TYPE, _BITMAP.size, union(1 << v for v in versions))
    return HEADER.pack(max(versions), HELLO, HEADER.size + len(bitmap), xid) + bitmap


def listed_in(their_hello: bytes) -> set[int] | None:
    """The versions that a peer's hello lists, if it has a list."""
    if len(their_hello) < HEADER.size + _BITMAP.size:
        return None
    kind, _, bits = _BITMAP.unpack_from(their_hello, HEADER.size)
    return {v for v in range(32) if bits >> v & 1} if kind == _BITMAP_TYPE else None


def agreed(ours: Collection[Version], their_hello: bytes) -> Version | None:
    """The highest version that both list. If the peer lists none, the lower of the two highest.

    >>> str(agreed(list(Version), hello([Version.V1_3, Version.V1_4])))
    '1.4'
    >>> agreed([Version.V1_3, Version.V1_5], HEADER.pack(Version.V1_4, HELLO, 8, 0))
    """
    theirs = listed_in(their_hello) or {min(their_hello[0], max(ours))}
    return max((version for version in ours if version in theirs), default=None)
