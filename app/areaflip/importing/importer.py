"""A whole import: read the sources, convert them, and check the result."""

import json
import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

from areaflip.formats.network_file import parse_network
from areaflip.formats.tidy_yaml import tidy_yaml
from areaflip.importing.convert import convert
from areaflip.importing.gather import gather
from areaflip.importing.notes import Assumption, Notes
from areaflip.importing.readers.mininet_custom import RunCustom
from areaflip.importing.readers.topohub import PREFIX
from areaflip.importing.settings import ImportSettings
from areaflip.model.errors import InputError
from areaflip.model.network import Network


class Imported(NamedTuple):
    network: Network
    text: str  # of its network file
    format: str
    files: list[str]
    assumptions: list[Assumption]


def import_network(
    sources: Sequence[str], settings: ImportSettings, run_custom: RunCustom | None = None
) -> Imported:
    """Raises InputError, and nothing else, whatever the sources hold."""
    notes = Notes()
    part, files = gather(sources, settings, notes, run_custom)
    document = convert(part, settings, notes)
    names = ", ".join(name if name.startswith(PREFIX) else PurePath(name).name for name in files)
    comments = [
        f"Imported from {names} ({part.credit or part.format}).",
        *map(str, notes.assumptions),
    ]
    network = checked(document, part.source)
    return Imported(network, tidy_yaml(document, comments), part.format, files, notes.assumptions)


def checked(document: dict[str, Any], source: str) -> Network:
    """The network in a document. Errors have no line numbers, as the user never saw its text."""
    try:
        return parse_network(json.dumps(document), "")
    except InputError as error:
        raise InputError(re.sub(r"(?m)^(:\d+)?(?=:)", lambda _: source, str(error))) from None
