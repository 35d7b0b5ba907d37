"""Talking to a running controller."""

import http.client
import json
from contextlib import closing
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from areaflip.controller.address import Address
from areaflip.model.errors import AreaflipError, InputError

_TIMEOUT_S = 10
_KNOWN_KEYS = {"recovery_id", "te_links", "tiers", "events", "reload", "error"}


class Unreachable(AreaflipError):
    """No controller answered."""


@dataclass(frozen=True)
class Client:
    address: Address
    token: str | None = None

    def status(self) -> dict[str, Any]:
        return self._request("GET", "/api/v1/status")

    def resource(self, name: str) -> dict[str, Any]:
        return self._request("GET", f"/api/v1/{name}")

    def flip(self, drain: list[str], release: list[str], force: bool = False) -> dict[str, Any]:
        body = {"drain": drain, "release": release, "force": force}
        return self._request("POST", "/api/v1/flip", json.dumps(body))

    def reload(self, plan: bytes | None = None) -> int:
        """Begin to take up a plan file, or the controller's own. Returns the reload's number."""
        return int(self._request("POST", "/api/v1/reload", plan or b"")["reload"]["number"])

    def plan(self) -> bytes:
        self.status()  # which says what is wrong, if anything is
        return self.fetch("GET", "/api/v1/plan")[1]

    def events(self) -> list[dict[str, Any]]:
        return list(self._request("GET", "/api/v1/events")["events"])

    def services(self) -> list[dict[str, Any]]:
        found: list[dict[str, Any]] = []
        while True:
            page = self._request("GET", f"/api/v1/services?offset={len(found)}")
            found += page["services"]
            if len(found) >= page["total"] or not page["services"]:
                return found

    def service(self, name: str) -> dict[str, Any]:
        return dict(self._request("GET", f"/api/v1/services?name={quote(name)}")["services"][0])

    def fetch(self, method: str, path: str, body: str | bytes | None = None) -> tuple[int, bytes]:
        """The status code and the body of any reply. What is not HTTP has the code 0."""
        kind = "octet-stream" if isinstance(body, bytes) else "json"
        headers = {"Content-Type": f"application/{kind}"}
        if self.token:
            headers["Authorization"] = f"Bearer {self.token}"
        try:
            with closing(http.client.HTTPConnection(*self.address, _TIMEOUT_S)) as connection:
                connection.request(method, path, body, headers)
                response = connection.getresponse()
                return response.status, response.read()
        except OSError as error:
            raise Unreachable(
                f"no controller answers at {self.address}: {error.strerror or error}. "
                'Start one with "areaflip controller", or give its address with --api'
            ) from error
        except (ValueError, http.client.HTTPException):
            return 0, b""

    def _request(self, method: str, path: str, body: str | bytes | None = None) -> dict[str, Any]:
        code, data = self.fetch(method, path, body)
        try:
            answer = json.loads(data)
        except ValueError:
            answer = None
        if not isinstance(answer, dict) or _KNOWN_KEYS.isdisjoint(answer):
            raise Unreachable(f"what answers at {self.address} is not an areaflip controller")
        if code == 401:
            raise InputError(
                "the controller needs its token. Give it with --token-file or AREAFLIP_TOKEN"
            )
        if code == 409:
            raise AreaflipError(f"{answer['error']}. Add --force to do it anyway")
        if code not in (200, 202):
            raise (InputError if code == 400 else AreaflipError)(answer.get("error"))
        return answer
