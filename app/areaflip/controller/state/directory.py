"""A store on this machine, for a controller that runs alone."""

import fcntl
import os
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from areaflip.controller.address import Address
from areaflip.controller.state.store import digest
from areaflip.controller.tokens import default_path
from areaflip.formats.files import make_directory, read_bytes, write_atomically
from areaflip.model.errors import AreaflipError, InputError


def default_directory(network: str, listen: Address) -> Path:
    """A directory for each network and listening address, beside the token file."""
    name = quote(network, safe="")[:40]
    return default_path().with_name(f"{name}-{digest(f'{network} {listen}'.encode())[:8]}")


class Directory:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._is_exclusive = False
        self._locked: int | None = None  # a descriptor of the directory
        self._checked: dict[str, tuple[int, int, int]] = {}  # each part's inode, size and time

    def lock(self) -> None:
        """Keep other controllers out from now on, also of a directory that takes its place."""
        self._is_exclusive = True
        make_directory(self._path)
        with suppress(OSError):  # not every file system has locks
            if self._locked is not None:
                if os.path.samestat(os.fstat(self._locked), self._path.stat()):
                    return
                os.close(self._locked)
                self._locked = None
            descriptor = os.open(self._path, os.O_RDONLY)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"{self._path}: another controller is running with its state here. "
                    "Give each its own --state, or use --etcd for a standby"
                ) from None
            else:
                self._locked = os.dup(descriptor)
            finally:
                os.close(descriptor)

    def where(self, name: str) -> str:
        return str(self._path / name)

    def read(self, name: str) -> bytes | None:
        return read_bytes(self._path / name) if os.path.lexists(self._path / name) else None

    def holds(self, name: str, data: bytes) -> bool:
        """The file is read only if it has been touched since it was last read."""
        with suppress(OSError, InputError):
            status = (self._path / name).stat()
            mark = status.st_ino, status.st_size, status.st_ctime_ns
            if self._checked.get(name) == mark or self.read(name) == data:
                self._checked[name] = mark
                return True
        return False

    def write(self, name: str, data: bytes) -> None:
        try:
            self.lock() if self._is_exclusive else make_directory(self._path)
            write_atomically(self._path / name, data)
        except InputError as error:  # a full disk is no fault of the plan that is being stored
            raise AreaflipError(str(error)) from error
        with suppress(OSError):  # so that the new name outlives a power cut too
            descriptor = os.open(self._path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def delete(self, name: str) -> None:
        self._checked.pop(name, None)
        with suppress(OSError):
            (self._path / name).unlink()
