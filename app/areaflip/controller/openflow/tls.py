"""Mutual TLS for the switches' connections, and the checks of any TLS files."""

import socket
import ssl
import threading
from pathlib import Path
from typing import Any, NamedTuple

from areaflip.formats.files import read_bytes
from areaflip.model.errors import InputError

_READ_BYTES = 2**16


class TlsFiles(NamedTuple):
    """In PEM: our certificate, its key, and the authority that signs the other side's."""

    cert: Path
    key: Path
    ca: Path

    def server_context(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.minimum_version, context.verify_mode = ssl.TLSVersion.TLSv1_2, ssl.CERT_REQUIRED
        _load(context, *self)
        return context


def check_client_files(cert: Path | None, key: Path | None, ca: Path | None) -> None:
    _load(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), cert, key, ca)


def _load(context: ssl.SSLContext, cert: Path | None, key: Path | None, ca: Path | None) -> None:
    for path in filter(None, (cert, key, ca)):
        if b"\0" in read_bytes(path):
            raise InputError(f"{path}: is not PEM text. Convert it from DER or UTF-16")
    try:
        if cert:
            context.load_cert_chain(cert, key, password=b"")
    except ssl.SSLError as error:
        raise InputError(
            f"{cert}, {key}: are not a PEM certificate and its key, with no password"
            + f" ({reason(error)})" * bool(error.reason)
        ) from error
    try:
        if ca:
            context.load_verify_locations(ca)
    except ssl.SSLError as error:
        raise InputError(f"{ca}: holds no PEM certificate") from error


def reason(error: ssl.SSLError) -> str:
    words = getattr(error, "verify_message", None) or error.reason or str(error)
    return str(words).replace("_", " ").lower()


class TlsStream:
    """Lets one thread read while another writes, which an SSLSocket does not allow."""

    def __init__(self, raw: socket.socket, context: ssl.SSLContext) -> None:
        self._raw, self._lock = raw, threading.Lock()
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side=True)

    @property
    def common_name(self) -> str:
        """Empty if the peer's certificate has none."""
        certificate: Any = self._tls.getpeercert()
        subject = dict(pair for part in certificate["subject"] for pair in part)
        return str(subject.get("commonName", ""))

    def shake_hands(self) -> None:
        while True:
            try:
                return self._tls.do_handshake()
            except ssl.SSLWantReadError:
                pass
            finally:
                self._raw.sendall(self._outgoing.read())
            if not self._fill():
                raise ConnectionResetError("it left during the TLS handshake")

    def recv(self, most: int) -> bytes:
        while True:
            try:
                with self._lock:
                    return self._tls.read(most)
            except ssl.SSLWantReadError:
                if not self._fill():
                    return b""

    def sendall(self, data: bytes) -> None:
        with self._lock:
            self._tls.write(data)
            data = self._outgoing.read()
        self._raw.sendall(data)

    def _fill(self) -> bool:
        data = self._raw.recv(_READ_BYTES)
        with self._lock:
            self._incoming.write(data)
        return bool(data)
