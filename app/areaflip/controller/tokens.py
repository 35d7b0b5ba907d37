"""The token that lets a client change the controller's state."""

import os
import secrets
from pathlib import Path

from areaflip.formats.files import decode, read_bytes, write_atomically
from areaflip.model.errors import InputError

VARIABLE = "AREAFLIP_TOKEN"


def default_path() -> Path:
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return Path(state, "areaflip", "token")


def find_token(path: Path | None) -> str | None:
    """The token in the named file, else in the environment, else in the default file."""
    if path is None:
        if os.environ.get(VARIABLE):
            return _checked(os.environ[VARIABLE], VARIABLE)
        if not os.path.exists(path := default_path()):
            return None
    return _checked(decode(read_bytes(path), str(path)), str(path))


def find_or_make_token(path: Path | None) -> str:
    """Like `find_token`, but a file that is missing is made, readable by its owner alone."""
    if (path is None or os.path.exists(path)) and (token := find_token(path)):
        return token
    path = path or default_path()
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}. Use --token-file"
        ) from error
    token = secrets.token_urlsafe(32)
    write_atomically(path, f"{token}\n".encode(), mode=0o600)
    return token


def _checked(text: str, source: str) -> str:
    token = text.strip()
    if not (token and token.isascii() and token.isprintable()):
        raise InputError(f"{source}: a token must be one line of ASCII text")
    return token
