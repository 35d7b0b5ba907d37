"""A store in etcd, which only the leader can write to."""

from base64 import b64decode, b64encode
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple
from urllib.parse import quote

from areaflip.controller.state.etcd_access import EtcdAccess
from areaflip.controller.state.etcd_gateway import Gateway, NoAnswer
from areaflip.controller.state.store import RECORD, STAMP, Unavailable
from areaflip.model.errors import AreaflipError

# For small requests and for large. A member that hangs must leave time to ask the next.
_TIMEOUTS_S = 0.6, 5.0
_PIECE_BYTES = 2**19  # etcd takes 1.5 MiB a request
_SMALL = RECORD, STAMP

Conditions = Mapping[str, int | bytes]
"""For each key, its value, or else the revision in which it last changed (0: it is absent)."""


class Value(NamedTuple):
    data: bytes
    revision: int
    lease: int


def _text(data: str | bytes) -> str:
    return b64encode(data.encode() if isinstance(data, str) else data).decode()


class Etcd:
    """The keys of one network, through whichever member answers."""

    def __init__(self, access: EtcdAccess, network: str) -> None:
        self.prefix = f"/areaflip/{quote(network, safe='')}/"
        self._members = [Gateway(url, access) for url in access.urls]
        self._answered = 0  # the member that answered last, in any thread

    def post(self, call: str, is_large: bool = False, **body: Any) -> Any:
        first, count, errors = self._answered, len(self._members), []
        for place in ((first + step) % count for step in range(count)):
            try:
                reply = self._members[place].post(call, body, _TIMEOUTS_S[is_large])
            except Unavailable as error:
                errors.append(error)
            else:
                self._answered = place
                return reply
        raise min(errors, key=lambda error: isinstance(error, NoAnswer))  # one that gives a cause

    def get(self, name: str, is_large: bool = False) -> Value | None:
        for pair in self.post("kv/range", is_large, key=self._key(name)).get("kvs", ()):
            data = b64decode(pair.get("value", ""))
            return Value(data, int(pair["mod_revision"]), int(pair.get("lease", 0)))
        return None

    def get_all(self, start: str) -> list[bytes]:
        """The values of all keys with this prefix, in key order, from one revision."""
        return [
            b64decode(p["value"])
            for p in self.post("kv/range", True, **self._all(start)).get("kvs", ())
        ]

    def count(self, start: str) -> int:
        reply = self.post("kv/range", False, count_only=True, **self._all(start))
        return int(reply.get("count", 0))

    def put(self, name: str, data: bytes, lease: int = 0) -> dict[str, Any]:
        return {"request_put": {"key": self._key(name), "value": _text(data), "lease": lease}}

    def delete_all(self, start: str) -> dict[str, Any]:
        return {"request_delete_range": self._all(start)}

    def change(self, only_if: Conditions, *changes: dict[str, Any], is_large: bool = False) -> bool:
        """Make the changes at once. Returns False, and makes none, if a condition does not hold."""
        compare = [
            {"key": self._key(name), "result": "EQUAL"}
            | (
                {"target": "VALUE", "value": _text(wanted)}
                if isinstance(wanted, bytes)
                else {"target": "MOD", "mod_revision": str(wanted)}
            )
            for name, wanted in only_if.items()
        ]
        reply = self.post("kv/txn", is_large, compare=compare, success=changes)
        return bool(reply.get("succeeded"))

    def _key(self, name: str) -> str:
        return _text(self.prefix + name)

    def _all(self, start: str) -> dict[str, str]:
        return {"key": self._key(start), "range_end": self._key(f"{start}~")}


class EtcdStore:
    """``term`` gives the conditions that hold for as long as this controller leads."""

    def __init__(self, etcd: Etcd, term: Callable[[], Conditions]) -> None:
        self._etcd, self._term = etcd, term

    def where(self, name: str) -> str:
        return f"etcd's {self._etcd.prefix}{name}"

    def read(self, name: str) -> bytes | None:
        first = self._etcd.get(name, is_large=name not in _SMALL)
        if first and len(first.data) == _PIECE_BYTES:
            return first.data + b"".join(self._etcd.get_all(f"{name}/"))
        return first.data if first else None

    def holds(self, name: str, data: bytes) -> bool:
        return self._etcd.count(name) >= len(range(0, len(data), _PIECE_BYTES))

    def write(self, name: str, data: bytes) -> None:
        """A long value is split over several keys. Its first piece is written last."""
        for start in reversed(range(0, len(data), _PIECE_BYTES)):
            key = f"{name}/{start:012d}" if start else name
            piece = data[start : start + _PIECE_BYTES]
            self._change(self._etcd.put(key, piece), is_large=name not in _SMALL)

    def delete(self, name: str) -> None:
        self._change(self._etcd.delete_all(name), is_large=False)

    def _change(self, change: dict[str, Any], is_large: bool) -> None:
        if not self._etcd.change(self._term(), change, is_large=is_large):
            raise AreaflipError("etcd no longer has this controller as the leader")
