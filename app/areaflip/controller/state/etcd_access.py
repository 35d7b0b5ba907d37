"""Where etcd is, and what lets us in: the ``--etcd`` flags, checked. No error shows a password."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import SplitResult, unquote, urlsplit

from areaflip.controller.address import Address
from areaflip.controller.openflow.tls import TlsFiles, check_client_files
from areaflip.formats.files import decode, read_bytes
from areaflip.model.domains import split_names
from areaflip.model.errors import InputError

VARIABLE = "AREAFLIP_ETCD_CREDENTIALS"


@dataclass(frozen=True)
class Credentials:
    user: str
    password: str = field(repr=False)


@dataclass(frozen=True)
class EtcdAccess:
    """The ``urls`` hold no credentials. Without a ``ca``, the public authorities are trusted."""

    urls: Sequence[str]
    credentials: Credentials | Path | None = None
    cert: Path | None = None
    key: Path | None = None
    ca: Path | None = None

    def current_credentials(self) -> Credentials | None:
        """A file is read each time, so a password can change without a restart."""
        if isinstance(path := self.credentials, Path):
            return _credentials(decode(read_bytes(path), str(path)), str(path))
        return path


def etcd_access(
    words: Sequence[str],
    credentials_file: Path | None = None,
    own_tls: tuple[Path | None, Path | None, Path | None] = (None, None, None),
    switches_tls: TlsFiles | None = None,
) -> EtcdAccess:
    """``own_tls`` is a certificate, its key and an authority. With none, the switches' serve.

    >>> access = etcd_access(["https://me:a%2Cb@[::1],etcd-2:4001"])
    >>> access.urls, access.credentials.password
    (['https://[::1]:2379', 'http://etcd-2:4001'], 'a,b')
    """
    members = [member for word in words for member in _members(word)]
    urls = [f"{each.scheme}://{Address(str(each.hostname), each.port or 2379)}" for each in members]
    named = {
        Credentials(unquote(each.username), unquote(each.password or ""))
        for each in members
        if each.username
    }
    if len(named) > 1:
        raise InputError("--etcd: the addresses have different credentials. Give them once")
    credentials = credentials_file or next(iter(named), None)
    if not credentials and os.environ.get(VARIABLE):
        credentials = _credentials(os.environ[VARIABLE], VARIABLE)

    cert, key, ca = own_tls
    if bool(cert) != bool(key):
        raise InputError("--etcd-cert and --etcd-key need each other")
    if any(own_tls):
        if any(each.scheme != "https" for each in members):
            raise InputError("--etcd-ca and --etcd-cert need addresses that start with https://")
        check_client_files(cert, key, ca)
    access = EtcdAccess(urls, credentials, *(own_tls if any(own_tls) else switches_tls or own_tls))
    access.current_credentials()
    return access


def _members(word: str) -> list[SplitResult]:
    """An unescaped password can be taken for a host or a port, so that is refused too."""
    members: list[SplitResult] = []
    for url in split_names([word], ()):
        try:
            parts = urlsplit(url if "//" in url else f"http://{url}")
            is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_sound = False
        if is_sound and "@" in url:
            is_cut = members and not url.startswith(f"{parts.scheme}://")
            is_sound = not is_cut and "@" not in parts.path + parts.query + parts.fragment
        if not is_sound and "@" in word:
            raise InputError(
                "--etcd: an address is not like http://USER:PASSWORD@127.0.0.1:2379. In a "
                'password, write "," as %2C and "/" as %2F, and so on, or use --etcd-credentials'
            )
        if not is_sound:
            raise InputError(f'--etcd: "{url}" is not an address such as http://127.0.0.1:2379')
        members.append(parts)
    return members


def _credentials(text: str, source: str) -> Credentials:
    user, colon, password = (line := text.strip("\r\n")).partition(":")
    if not (user and colon) or "\n" in line:
        raise InputError(f"{source}: must be one line, USER:PASSWORD")
    return Credentials(user, password)
