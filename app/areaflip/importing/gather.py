"""Finding the files that a command's sources name, and joining their tables into one `Part`."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from areaflip.formats.files import read_bytes
from areaflip.importing.notes import Notes
from areaflip.importing.readers import repetita, rocketfuel, tables
from areaflip.importing.readers.mininet_custom import RunCustom
from areaflip.importing.readers.topohub import PREFIX, read_topohub
from areaflip.importing.recognise import Unrecognised, read_part
from areaflip.importing.records import Part, RecordTable
from areaflip.importing.settings import ImportSettings
from areaflip.model.errors import InputError, first_few

_TABLE_WORDS = {"nodes": "nodes", "links": "links|edges", "demands": "demands|services|traffic"}
_ANY_TABLE_WORD = re.compile("|".join(_TABLE_WORDS.values()), re.IGNORECASE)


def gather(
    sources: Sequence[str],
    settings: ImportSettings,
    notes: Notes,
    run_custom: RunCustom | None = None,
) -> tuple[Part, list[str]]:
    """The whole network, and the names of the files that it came from."""

    def read(path: Path, run: RunCustom | None = None, only_demands: bool = False) -> Part:
        return read_part(read_bytes(path), str(path), settings, notes, run, only_demands)

    parts, skipped = [], []
    for source in dict.fromkeys(sources):
        if source.startswith(PREFIX):
            parts.append(read_topohub(source))
        elif os.path.isdir(source):
            for path in _files_in(Path(source)):
                try:
                    parts.append(read(path))
                except Unrecognised as error:
                    if path.suffix.lower() == ".csv":
                        raise
                    skipped.append(str(error))
        else:
            parts.append(read(Path(source), run_custom))
    if not parts:
        raise InputError("\n".join([f"{sources[0]}: holds no network", *skipped[:5]]))
    notes.assume("skipped_files", len(skipped), "file", "Passed over {} in other formats", None)
    if len(parts) == 1 and not settings.alone and os.path.isfile(parts[0].source):
        wants_demands = not (settings.demands or settings.no_demands or settings.gravity)
        found = [read(path) for path in _companions(parts[0], wants_demands)]
        message = f"Also read {{}} beside it: {', '.join(Path(p.source).name for p in found)}"
        notes.assume("companions", len(found), "file", message, "--alone")
        parts += found
    notes.assumptions += (each for part in parts for each in part.notes.assumptions)
    if any(part.format == rocketfuel.FORMAT for part in parts):
        parts = [part for part in parts if part.format != rocketfuel.WEIGHTS]
    if settings.demands:
        given = read(settings.demands, only_demands=True)
        if not given.demands:
            raise InputError(f"{settings.demands}: holds no demands")
        parts = [replace(part, demands=RecordTable()) for part in parts]
        parts.append(Part(given.source, given.format, demands=given.demands))
    return _joined(parts, notes), list(dict.fromkeys(part.source for part in parts))


def _files_in(directory: Path) -> list[Path]:
    try:
        return sorted(p for p in directory.iterdir() if p.is_file() and not p.name.startswith("."))
    except OSError as error:
        raise InputError(f"{directory}: cannot be read: {error.strerror}") from None


def _companions(part: Part, wants_demands: bool) -> Iterator[Path]:
    """The files beside it that hold the rest of the network, by the format's naming rules."""
    path = Path(part.source)
    patterns = []
    if part.format == repetita.FORMAT and not part.nodes:
        patterns.append(re.escape(re.sub(r"(\.\d+)?\.\w+$", "", path.name)) + r"\.graph")
    elif part.format == repetita.FORMAT and wants_demands and not part.demands:
        patterns.append(re.escape(path.stem) + r"(\.\d+)?\.demands")
    elif part.format == rocketfuel.WEIGHTS:
        patterns.append(re.escape(path.name.replace("weights", "latencies")))
    elif part.format == tables.FORMAT and len(ends := _ANY_TABLE_WORD.split(path.name)) == 2:
        for kind, words in _TABLE_WORDS.items():
            if not getattr(part, kind) and (wants_demands or kind != "demands"):
                patterns.append(f"{re.escape(ends[0])}({words}){re.escape(ends[1])}")
    beside = [other for other in _files_in(path.parent) if other != path] if patterns else []
    for pattern in patterns:
        yield from [other for other in beside if re.fullmatch(pattern, other.name, re.I)][:1]


def _joined(parts: list[Part], notes: Notes) -> Part:
    with_links = [part for part in parts if part.links]
    if with_links[1:]:
        names = first_few([part.source for part in with_links])
        all_csv = all(part.format == tables.FORMAT for part in with_links)
        advice = tables.TELL_APART if all_csv else "Name one network at a time"
        raise InputError(f"{names}: {len(with_links)} files hold links. {advice}")
    whole = replace(next(iter(with_links or [part for part in parts if part.nodes] or parts)))
    # An SNDlib demand matrix repeats the nodes, and is there only for its demands.
    with_nodes = [p for p in parts if p.nodes and (p.links or not p.demands or not whole.nodes)]
    if with_nodes[1:]:
        raise InputError(f"{first_few([p.source for p in with_nodes])}: each holds nodes. Name one")
    if with_nodes:
        whole.nodes = with_nodes[0].nodes
    with_demands = sorted((part for part in parts if part.demands), key=lambda p: bool(p.links))
    if with_demands:
        whole.demands = with_demands[0].demands
        message = f"Took the demands of {with_demands[0].source}, and not those of {{}}"
        notes.assume("other_demands", len(with_demands) - 1, "other file", message, "--demands")
    if not whole.links and (len(whole.nodes.records) != 1 or whole.demands):
        advice = "Name the file that has them too"
        if whole.format == tables.FORMAT:
            advice += ', or call the columns for their ends "source" and "target"'
        raise InputError(f"{whole.source}: holds no links. {advice}")
    whole.name = whole.name or _name_from(whole.source)
    return whole


def _name_from(source: str) -> str:
    path = Path(source)
    stem = _ANY_TABLE_WORD.sub("", path.stem).strip(" _-.")
    return stem or Path(os.path.abspath(path)).parent.name
