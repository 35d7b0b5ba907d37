"""Requests to one member's JSON gateway, in any version of etcd from 3.2 on."""

import ssl
import time
from contextlib import suppress
from typing import Any

import requests

from areaflip.controller.openflow.tls import reason
from areaflip.controller.state.etcd_access import VARIABLE, EtcdAccess
from areaflip.controller.state.store import Unavailable
from areaflip.model.errors import InputError, visible

_PATHS = "v3", "v3beta", "v3alpha"  # from 3.4 on, in 3.3, and in 3.2
_LOGIN_TIMEOUT_S = 5.0  # etcd's password hash is slow on purpose
_LOGIN_PAUSE_S = 2.0  # after a refusal, for the same reason

_WANTS_LOGIN = "user name is empty", "invalid auth token", "revision in auth store is old"
_ADVICE = {
    "database space exceeded": 'Run "etcdctl compact REVISION", "etcdctl defrag" and "etcdctl '
    'alarm disarm", and start etcd with --auto-compaction-retention',
    "user name is empty": f"Give a user and a password with --etcd-credentials or ${VARIABLE}",
    "authentication failed": "Check the user and the password",
    "permission denied": "The user needs a role with readwrite on the prefix /areaflip/",
    "CommonName": "While etcd checks passwords, --etcd-cert must have no common name",
    "request is too large": "Start etcd with --max-request-bytes of 1 MiB or more",
    "HTTP request to an HTTPS server": "Write its address with https://",
    "no leader": "Most of etcd's members must be up",
    "bad certificate": "etcd's own certificate must be good for a client too, for its gateway",
}


class NoAnswer(Unavailable):
    """Nothing came back, so nothing is known of the cause."""


class Gateway:
    """Logs in when etcd asks for that, and again whenever the token has expired."""

    def __init__(self, url: str, access: EtcdAccess) -> None:
        self._url, self._access = url, access
        self._path, self._token = _PATHS[0], ""
        self._refusal, self._refused_until = "", 0.0
        self._session = session = requests.Session()
        session.trust_env = False  # never reach the cluster through a web proxy
        session.verify = str(access.ca) if access.ca else True
        session.cert = (str(access.cert), str(access.key)) if access.cert else None

    def post(self, call: str, body: dict[str, Any], timeout_s: float) -> dict[str, Any]:
        """Raises Unavailable, with etcd's own words and what to do."""
        reply = self._ask(call, body, timeout_s)
        if isinstance(reply, str) and self._access.credentials and _wants_login(reply):
            self._log_in()
            reply = self._ask(call, body, timeout_s)
        if isinstance(reply, str):
            raise self._refused(reply)
        return reply

    def _log_in(self) -> None:
        self._token = ""
        if time.monotonic() < self._refused_until:
            raise self._refused(self._refusal)
        try:
            credentials = self._access.current_credentials()
        except InputError as error:
            raise Unavailable(str(error)) from None
        assert credentials
        body = {"name": credentials.user, "password": credentials.password}
        reply = self._ask("auth/authenticate", body, _LOGIN_TIMEOUT_S)
        if isinstance(reply, str):
            # etcd's own words never quote the request. Those of a proxy might.
            self._refusal = reply if reply.startswith("etcdserver: ") else "the login has failed"
            self._refused_until = time.monotonic() + _LOGIN_PAUSE_S
            raise self._refused(self._refusal)
        self._token = str(reply.get("token", ""))

    def _ask(self, call: str, body: dict[str, Any], timeout_s: float) -> dict[str, Any] | str:
        """The reply, or the words of a refusal."""
        for path in dict.fromkeys((self._path, *_PATHS)):
            response, reply = self._send(f"{path}/{call}", body, timeout_s), None
            with suppress(ValueError):
                reply = response.json()
            if isinstance(reply, dict):
                self._path = path
                error = reply.get("error") or reply  # a stream's error comes with status 200
                if response.status_code == requests.codes.ok and error is reply:
                    return reply
                return str(error.get("message", error) if isinstance(error, dict) else error)
            if response.status_code != requests.codes.not_found:
                return f"{response.status_code} {response.text.strip() or response.reason}"
        raise Unavailable(
            f"etcd at {self._url} has no JSON gateway, or is not etcd 3.2 or later. "
            'If it has a --config-file, add "enable-grpc-gateway: true" there'
        )

    def _send(self, path: str, body: dict[str, Any], timeout_s: float) -> requests.Response:
        names = ("Authorization", "Grpc-Metadata-Token") if self._token else ()  # the second: 3.2
        try:
            return self._session.post(
                f"{self._url}/{path}",
                json=body,
                headers=dict.fromkeys(names, self._token),
                timeout=timeout_s,
                allow_redirects=False,
            )
        except (OSError, ValueError) as error:
            # An etcd that has lost data never answers a token from a later point of its history.
            self._token = ""
            raise self._failed(error) from None

    def _refused(self, words: str) -> Unavailable:
        advice = next((f". {advice}" for key, advice in _ADVICE.items() if key in words), "")
        return Unavailable(f'etcd at {self._url} says "{visible(words[:300])}"{advice}')

    def _failed(self, error: BaseException) -> Unavailable:
        if not isinstance(error, requests.RequestException):  # a TLS file has gone
            return Unavailable(f"etcd at {self._url} cannot be asked: {error}")
        while not isinstance(error, ssl.SSLError) and (cause := _cause(error)):
            error = cause
        if isinstance(error, (ConnectionResetError, BrokenPipeError)):
            return NoAnswer(
                f"etcd at {self._url} does not answer, and closes the connection. If that goes on, "
                "check whether it serves http or https, and whether it wants an --etcd-cert"
            )
        if not isinstance(error, ssl.SSLError) or "timed out" in str(error):
            return NoAnswer(f"etcd at {self._url} does not answer")
        if isinstance(error, ssl.SSLCertVerificationError):
            advice = "Its certificate must name this address, and --etcd-ca must have signed it"
        elif "certificate" in reason(error) or "unknown ca" in reason(error):
            advice = "It wants an --etcd-cert and --etcd-key that its own authority has signed"
        else:
            advice = "Check whether it serves http or https, and whether it wants an --etcd-cert"
        return Unavailable(f"TLS with etcd at {self._url} failed: {reason(error)}. {advice}")


def _wants_login(words: str) -> bool:
    return any(each in words for each in _WANTS_LOGIN)


def _cause(error: BaseException) -> BaseException | None:
    """requests and urllib3 each wrap an error in their own way."""
    inner = getattr(error, "reason", None), *error.args, error.__cause__
    return next((each for each in inner if isinstance(each, BaseException)), None)
