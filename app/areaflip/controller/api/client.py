"""Talking to a running controller."""

import http.client
import json
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from areaflip.controller.address import Address
from areaflip.model.errors import AreaflipError, InputError
from areaflip.model.restoration import TeLink

_TIMEOUT_S = 10
_KNOWN_KEYS = {"recovery_id", "te_links", "error"}


class Unreachable(AreaflipError):
    """No controller answered."""


@dataclass(frozen=True)
class Client:
    address: Address
    token: str | None = None

    def status(self) -> dict[str, Any]:
        return self._request("GET", "/api/v1/status")

    def database(self) -> list[TeLink]:
        links = self._request("GET", "/api/v1/te")["te_links"]
        return [TeLink(**link | {"ports": tuple(link["ports"])}) for link in links]

    def flip(self, drain: list[str], release: list[str], force: bool = False) -> dict[str, Any]:
        body = {"drain": drain, "release": release, "force": force}
        return self._request("POST", "/api/v1/flip", json.dumps(body))

    def _request(self, method: str, path: str, body: str | None = None) -> dict[str, Any]:
        headers = {"Content-Type": "application/json"}
        if self.token:
            headers["Authorization"] = f"Bearer {self.token}"
        try:
            with closing(http.client.HTTPConnection(*self.address, _TIMEOUT_S)) as connection:
                connection.request(method, path, body, headers)
                response = connection.getresponse()
                answer = json.loads(response.read())
        except OSError as error:
            raise Unreachable(
                f"no controller answers at {self.address}: {error.strerror or error}. "
                'Start one with "areaflip controller", or give its address with --api'
            ) from error
        except (ValueError, http.client.HTTPException):
            answer = None
        if not isinstance(answer, dict) or _KNOWN_KEYS.isdisjoint(answer):
            raise Unreachable(f"what answers at {self.address} is not an areaflip controller")
        if response.status == 401:
            raise InputError(
                "the controller needs its token. Give it with --token-file or AREAFLIP_TOKEN"
            )
        if response.status == 409:
            raise AreaflipError(f"{answer['error']}. Add --force to do it anyway")
        if response.status != 200:
            raise (InputError if response.status == 400 else AreaflipError)(answer.get("error"))
        return answer
