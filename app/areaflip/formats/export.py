"""Writing each switch's tables as ``ovs-ofctl`` text."""

from pathlib import Path
from urllib.parse import quote

from areaflip.dataplane.entries import Entry
from areaflip.dataplane.ofctl import entry_text
from areaflip.dataplane.tables import Tables
from areaflip.formats.files import make_directory, write_atomically
from areaflip.model.network import Network

_MAX_STEM = 200


def export_tables(network: Network, tables: Tables, row: int, directory: Path) -> list[Path]:
    """Write NAME.meters, NAME.groups and NAME.flows, with the pointers set for one row.

    Returns the files of those kinds that were there before and belong to no switch.
    """
    make_directory(directory)
    others = {p for p in directory.iterdir() if p.suffix in (".meters", ".groups", ".flows")}
    for name, switch in tables.items():
        by_suffix: dict[str, tuple[Entry, ...]] = {
            "meters": switch.meters,
            "groups": (*switch.groups, *switch.pointer_groups(row)),
            "flows": switch.flows,
        }
        for suffix, entries in by_suffix.items():
            text = "".join(f"{entry_text(entry)}\n" for entry in entries)
            path = directory / f"{file_stem(name, network.dpids[name])}.{suffix}"
            write_atomically(path, text.encode())
            others.discard(path)
    return sorted(others)


def file_stem(name: str, dpid: int) -> str:
    """A switch's name, percent-encoded so that it is one harmless word to a shell.

    >>> file_stem("../New York", 1)
    '%2E.%2FNew%20York'
    """
    stem = quote(name, safe="")
    if stem[0] in ".-~":
        stem = f"%{ord(stem[0]):02X}{stem[1:]}"
    return stem if len(stem) <= _MAX_STEM else f"{stem[:_MAX_STEM]}+{dpid}"
