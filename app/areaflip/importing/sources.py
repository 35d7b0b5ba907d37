"""Reading a source that may be a network file, a plan file or ``topohub:GROUP/NAME``."""

import shlex
from pathlib import Path

from areaflip.formats.files import decode, read_bytes
from areaflip.formats.network_file import Warn, parse_network
from areaflip.importing.settings import ImportSettings
from areaflip.model.errors import InputError
from areaflip.model.network import Network
from areaflip.model.plan import Plan
from areaflip.pipeline.plan_file import is_plan, parse_plan


def read_source(source: str, note: Warn, warn: Warn, old: Network | None = None) -> Network | Plan:
    """``note`` gets each assumption of an import, and ``warn`` each warning about a file.

    A network file takes the numbers that it leaves out from the ``old`` network.
    """
    if source.startswith("topohub:"):
        from areaflip.importing.importer import import_network  # slow to load

        imported = import_network([source], ImportSettings())
        for assumption in imported.assumptions:
            note(str(assumption))
        return imported.network
    return parse_source(read_bytes(Path(source)), source, warn, old)


def parse_source(data: bytes, source: str, warn: Warn, old: Network | None) -> Network | Plan:
    if is_plan(data):
        return parse_plan(data, source)
    try:
        return parse_network(decode(data, source), source, warn, old)
    except InputError:
        _refuse_other_formats(data, source)
        raise


def network_of(loaded: Network | Plan) -> Network:
    return loaded.network if isinstance(loaded, Plan) else loaded


def _refuse_other_formats(data: bytes, source: str) -> None:
    from areaflip.importing.recognise import foreign_format

    if kind := foreign_format(data):
        command = shlex.join(["areaflip", "import", source, "-o", "network.yaml"])
        raise InputError(f"{source}:1: this looks like {kind}, not a network file. Run: {command}")
