"""Who may ask the HTTP API what, and how often."""

import hmac
import threading
import time
from urllib.parse import urlsplit

from flask import Request
from werkzeug.exceptions import Forbidden, TooManyRequests, Unauthorized

from areaflip.controller.address import is_loopback

_MOST_CLIENTS = 4096


class RateLimit:
    """A token bucket for each client.

    >>> limit = RateLimit(per_s=1, burst=2, patience_s=1)
    >>> [limit.wait_s("a", now=0) for _ in range(4)], limit.wait_s("a", now=9)
    ([0.0, 0.0, 1.0, None], 0.0)
    """

    def __init__(self, per_s: float, burst: int, patience_s: float) -> None:
        self._gap_s, self._slack_s, self._patience_s = 1 / per_s, (burst - 1) / per_s, patience_s
        self._free_at: dict[object, float] = {}
        self._lock = threading.Lock()

    def wait_s(self, client: object, now: float) -> float | None:
        """How long a request must wait for its turn, or None if that is too long."""
        with self._lock:
            free_at = max(self._free_at.pop(client, now), now)
            wait_s = max(free_at - self._slack_s - now, 0.0)
            self._free_at[client] = free_at + self._gap_s * (wait_s <= self._patience_s)
            if len(self._free_at) > _MOST_CLIENTS:
                del self._free_at[next(iter(self._free_at))]
        return wait_s if wait_s <= self._patience_s else None


class Gate:
    """Limits the rate of requests, with a separate allowance for those that have the token."""

    def __init__(self, token: str) -> None:
        self._token = token.encode()
        self._requests = RateLimit(per_s=100, burst=100, patience_s=0.02)
        self._refusals = RateLimit(per_s=1, burst=20, patience_s=0)

    def admit(self, request: Request, is_public: bool = False) -> None:
        """Raises an HTTPException unless the request may go on."""
        headers, client, now = request.headers, request.remote_addr or "", time.monotonic()
        given = headers.get("Authorization", "").removeprefix("Bearer ")
        has_token = hmac.compare_digest(given.encode(), self._token)
        if (wait_s := self._requests.wait_s((client, has_token), now)) is None:
            raise TooManyRequests(
                "too many requests at once. The limit is 100 a second", retry_after=1
            )
        if is_public:
            return
        origin, site = headers.get("Origin"), headers.get("Sec-Fetch-Site")
        is_foreign = origin is not None and origin.partition("://")[2] != headers.get("Host")
        if is_foreign or site in ("cross-site", "same-site"):
            raise Forbidden("a page from another origin may not use this API")
        # The Host header counts too: a web page can point a name of its own at 127.0.0.1.
        is_local = is_loopback(client) and is_loopback(_host_name(headers.get("Host", "localhost")))
        if not (has_token or (is_local and request.method in ("GET", "HEAD"))):
            if self._refusals.wait_s(client, now) is None:
                raise TooManyRequests("too many requests without the right token", retry_after=1)
            raise Unauthorized(
                "this needs the controller's token, as 'Authorization: Bearer TOKEN'"
            )
        if wait_s:
            time.sleep(wait_s)


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""
