"""A store on this machine, for a controller that runs alone."""

import os
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from areaflip.controller.address import Address
from areaflip.controller.state.store import digest
from areaflip.controller.tokens import default_path
from areaflip.formats.files import make_directory, read_bytes, write_atomically


def default_directory(network: str, listen: Address) -> Path:
    """A directory for each network and listening address, beside the token file."""
    name = quote(network, safe="")[:40]
    return default_path().with_name(f"{name}-{digest(f'{network} {listen}'.encode())[:8]}")


class Directory:
    def __init__(self, path: Path) -> None:
        self._path = path

    def where(self, name: str) -> str:
        return str(self._path / name)

    def read(self, name: str) -> bytes | None:
        return read_bytes(self._path / name) if os.path.lexists(self._path / name) else None

    def write(self, name: str, data: bytes) -> None:
        make_directory(self._path)
        write_atomically(self._path / name, data)
        with suppress(OSError):  # so that the new name outlives a power cut too
            descriptor = os.open(self._path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def delete(self, name: str) -> None:
        with suppress(OSError):
            (self._path / name).unlink()
