"""Talking to a running controller."""

import http.client
import json
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from areaflip.controller.address import Address
from areaflip.model.errors import AreaflipError, InputError

_TIMEOUT_S = 10
_CONFIRM_TIMEOUT_S = 10
_KNOWN_KEYS = {"recovery_id", "te_links", "tiers", "events", "reload", "error"}


class Unreachable(AreaflipError):
    """No controller answered."""


@dataclass(frozen=True)
class Client:
    address: Address
    token: str | None = None

    def status(self) -> dict[str, Any]:
        return self.resource("status")

    def resource(self, name: str) -> dict[str, Any]:
        return self._request("GET", f"/api/v1/{name}")

    def flip(self, drain: list[str], release: list[str], force: bool = False) -> dict[str, Any]:
        body = {"drain": drain, "release": release, "force": force}
        return self._request("POST", "/api/v1/flip", json.dumps(body))

    def await_flip(self, status: dict[str, Any]) -> dict[str, Any]:
        """Given the reply to `flip`, the status once all switches confirm, or after 10 s."""
        deadline = time.monotonic() + _CONFIRM_TIMEOUT_S
        while is_flip_pending(status) and time.monotonic() < deadline:
            time.sleep(0.02)
            status = self.status()
        return status

    def reload(self, plan: bytes | None = None, force: bool = False) -> int:
        """Start a reload, and return its number.

        ``plan`` is a plan file or a network file. Without it the controller reads its own file.
        """
        return self._begin("POST", "reload", plan or b"", force)

    def add_service(self, entry: dict[str, Any], force: bool = False) -> int:
        """``entry`` is as in a network file. This and the next two each start a reload."""
        return self._begin("POST", "services", json.dumps(entry), force)

    def change_service(self, name: str, values: dict[str, Any], force: bool = False) -> int:
        return self._begin("PATCH", f"services/{_segment(name)}", json.dumps(values), force)

    def remove_service(self, name: str, force: bool = False) -> int:
        return self._begin("DELETE", f"services/{_segment(name)}", "", force)

    def await_reload(self, number: int, on_stage: Callable[[str], None]) -> dict[str, Any]:
        """The status once a reload is done or has failed. ``on_stage`` gets each stage seen."""
        stage = None
        while stage not in ("done", "failed"):
            progress = (status := self.status())["reload"]
            if not progress or progress["number"] != number:
                raise AreaflipError(
                    'the controller has restarted or reloaded again. See "areaflip status"'
                )
            if stage != progress["stage"]:
                on_stage(stage := progress["stage"])
            time.sleep(0.05)
        return status

    def plan(self) -> bytes:
        self.status()  # raises a clear error if no controller answers or the token is wrong
        return self.fetch("GET", "/api/v1/plan")[1]

    def events(self) -> list[dict[str, Any]]:
        return list(self.resource("events")["events"])

    def services(self) -> list[dict[str, Any]]:
        found: list[dict[str, Any]] = []
        while True:
            page = self.resource(f"services?offset={len(found)}")
            found += page["services"]
            if len(found) >= page["total"] or not page["services"]:
                return found

    def service(self, name: str) -> dict[str, Any]:
        if not (found := self.resource(f"services?name={quote(name)}")["services"]):
            raise InputError(f'the running plan has no service "{name}"')
        return dict(found[0])

    def fetch(self, method: str, path: str, body: str | bytes | None = None) -> tuple[int, bytes]:
        """The status code and the body of any reply. A reply that is not HTTP has the code 0."""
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

    def _begin(self, method: str, path: str, body: str | bytes, force: bool) -> int:
        answer = self._request(method, f"/api/v1/{path}{'?force=true' * force}", body)
        return int(answer["reload"]["number"])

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
            raise (InputError if code in (400, 404) else AreaflipError)(answer.get("error"))
        return answer


def _segment(name: str) -> str:
    return quote(name, safe="", errors="surrogateescape")


def is_flip_pending(status: dict[str, Any]) -> bool:
    is_flipping = any(flip["waiting_for"] for flip in status["flips"][-1:])
    has_single_drains = status.get("drained_nodes") or status.get("drained_links")
    is_moving = has_single_drains and not status["restoration"]["tidy"]
    return bool(status["switches"]["errors"] or is_flipping or is_moving)


def check_reload(status: dict[str, Any]) -> None:
    """Raise the error of the last reload, if it failed."""
    if error := status["reload"]["error"]:
        kind = InputError if status["reload"]["bad_input"] else AreaflipError
        outcome = "The old plan is still running"
        if status["role"] == "standby":
            outcome = f"Ask the new leader, {status['leader']}, which plan it runs"
        raise kind(f"{error}\n{outcome}")
