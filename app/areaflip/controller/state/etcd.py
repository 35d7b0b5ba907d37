"""A store in etcd, which only the leader can write to."""

from base64 import b64decode, b64encode
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote, urlsplit

from etcd3gw.client import Etcd3Client
from etcd3gw.exceptions import Etcd3Exception
from requests import RequestException

from areaflip.controller.openflow.tls import TlsFiles
from areaflip.controller.state.store import RECORD, Unavailable
from areaflip.model.errors import AreaflipError, InputError

# For small requests and for large. A member that hangs must leave time to ask the next.
_TIMEOUTS_S = 0.6, 5.0
_PIECE_BYTES = 2**19  # etcd takes 1.5 MiB a request


class Value(NamedTuple):
    data: bytes
    revision: int
    lease: int


def _text(data: str | bytes) -> str:
    return b64encode(data.encode() if isinstance(data, str) else data).decode()


class Etcd:
    """The keys of one network, through whichever member answers."""

    def __init__(self, urls: Sequence[str], network: str, tls: TlsFiles | None) -> None:
        self.prefix = f"/areaflip/{quote(network, safe='')}/"
        self._members = [[_member(url, tls, s) for s in _TIMEOUTS_S] for url in urls]
        self._answered = 0  # the member that answered last, in any thread

    def post(self, path: str, is_large: bool = False, **body: Any) -> Any:
        first, count = self._answered, len(self._members)
        for place in ((first + step) % count for step in range(count)):
            member = self._members[place][is_large]
            try:
                reply = member.post(member.get_url(path), json=body)
            except (Etcd3Exception, RequestException, ValueError) as error:
                is_refusal = type(error) is Etcd3Exception
                cause = f"says {error.args[0]:.200}" if is_refusal else "does not answer"
            else:
                self._answered = place
                return reply
        raise Unavailable(f"etcd at {member.base_url} {cause}")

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

    def put(self, name: str, data: bytes, lease: int = 0) -> dict[str, Any]:
        return {"request_put": {"key": self._key(name), "value": _text(data), "lease": lease}}

    def delete_all(self, start: str) -> dict[str, Any]:
        return {"request_delete_range": self._all(start)}

    def change(
        self, if_revisions: dict[str, int], *changes: dict[str, Any], is_large: bool = False
    ) -> int | None:
        """Make the changes if each key was last changed in the given revision (0: it is absent).

        Returns the new revision, or None if a condition does not hold.
        """
        compare = [
            {"key": self._key(name), "target": "MOD", "result": "EQUAL", "mod_revision": revision}
            for name, revision in if_revisions.items()
        ]
        reply = self.post("kv/txn", is_large, compare=compare, success=changes)
        return int(reply["header"]["revision"]) if reply.get("succeeded") else None

    def _key(self, name: str) -> str:
        return _text(self.prefix + name)

    def _all(self, start: str) -> dict[str, str]:
        return {"key": self._key(start), "range_end": self._key(f"{start}~")}


def _member(url: str, tls: TlsFiles | None, timeout_s: float) -> Etcd3Client:
    try:
        parts = urlsplit(url if "//" in url else f"http://{url}")
        host, port = parts.hostname, parts.port or 2379
    except ValueError:
        host = None
    if not host or parts.scheme not in ("http", "https"):
        raise InputError(f'--etcd: "{url}" is not an address such as http://127.0.0.1:2379')
    cert, key, ca = map(str, tls) if tls and parts.scheme == "https" else (None, None, None)
    member = Etcd3Client(host, port, parts.scheme, ca, key, cert, timeout_s, api_path="/v3/")
    member.session.trust_env = False  # never reach the cluster through a web proxy
    return member


class EtcdStore:
    """``term`` gives the revisions that hold for as long as this controller leads."""

    def __init__(self, etcd: Etcd, term: Callable[[], dict[str, int]]) -> None:
        self._etcd, self._term = etcd, term

    def where(self, name: str) -> str:
        return f"etcd's {self._etcd.prefix}{name}"

    def read(self, name: str) -> bytes | None:
        first = self._etcd.get(name, is_large=name != RECORD)
        if first and len(first.data) == _PIECE_BYTES:
            return first.data + b"".join(self._etcd.get_all(f"{name}/"))
        return first.data if first else None

    def write(self, name: str, data: bytes) -> None:
        """A long value is split over several keys. Its first piece is written last."""
        for start in reversed(range(0, len(data), _PIECE_BYTES)):
            key = f"{name}/{start:012d}" if start else name
            self._change(self._etcd.put(key, data[start : start + _PIECE_BYTES]), name != RECORD)

    def delete(self, name: str) -> None:
        self._change(self._etcd.delete_all(name), is_large=False)

    def _change(self, change: dict[str, Any], is_large: bool) -> None:
        if self._etcd.change(self._term(), change, is_large=is_large) is None:
            raise AreaflipError("etcd no longer has this controller as the leader")
