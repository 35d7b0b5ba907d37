"""The one place that reads and writes users' files."""

import codecs
import os
import secrets
import stat
from collections.abc import Mapping
from pathlib import Path

from areaflip.model import limits
from areaflip.model.errors import InputError

# UTF-32 comes before UTF-16, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class NotUnicode(InputError):
    """The file is in a legacy code page, and nothing in it says which one."""


def read_bytes(path: Path) -> bytes:
    most_bytes = limits.FILE_MIB.value * 2**20
    data = bytearray()
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe, which may never end
            while max(size, len(data)) <= most_bytes and (part := file.read(2**24)):
                data += part
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if max(size, len(data)) > most_bytes:
        raise InputError(
            f"{path}: is larger than the limit of {most_bytes >> 20:,} MiB. "
            f"{limits.FILE_MIB.advice}"
        )
    return bytes(data)


def decode(data: bytes, source: str, code_page: str | None = None) -> str:
    """Text in the Unicode encoding that its first bytes show, else in ``code_page`` or UTF-8."""
    encoding = _unicode_encoding(data) or code_page or "utf-8"
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise NotUnicode(
            f"{source}:{line}: byte 0x{data[error.start]:02x} is not {encoding.upper()} text, and "
            "nothing says which code page it is in. Save the file as UTF-8"
        ) from error


def _unicode_encoding(data: bytes) -> str | None:
    """By the byte-order mark, or by the zero bytes that UTF-16 puts beside ASCII."""
    zeros = tuple(byte == 0 for byte in data[:4])
    unmarked: dict[tuple[bool, ...], str] = {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return next((name for mark, name in _MARKS if data.startswith(mark)), unmarked.get(zeros))


def make_directory(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be made a directory: {error.strerror}") from error


def write_atomically(path: Path, data: bytes, mode: int | None = None) -> None:
    """Replace a file in one step: a reader, or a crash, finds the old content or the new.

    Without a ``mode``, a file that exists keeps its own.
    """
    try:
        if path.exists() and not path.is_file():  # /dev/null or a pipe must stay what it is
            path.write_bytes(data)
        else:
            _replace(path.resolve() if path.is_symlink() else path, data, mode)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error


def write_results(directory: Path, files: Mapping[str, bytes]) -> None:
    """Write files by name. Under sudo they belong to the directory's owner, and not to root."""
    owner = directory.stat()
    for name, content in files.items():
        write_atomically(directory / name, content)
        if os.geteuid() == 0 and "SUDO_UID" in os.environ:
            os.lchown(directory / name, owner.st_uid, owner.st_gid)


def _replace(path: Path, data: bytes, mode: int | None) -> None:
    if mode is None and path.exists():
        mode = stat.S_IMODE(path.stat().st_mode)
    draft = path.with_name(f".areaflip-{secrets.token_hex(4)}.tmp")
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode or 0o666)
    try:
        with os.fdopen(descriptor, "wb") as file:
            if mode is not None:
                os.fchmod(descriptor, mode)
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
