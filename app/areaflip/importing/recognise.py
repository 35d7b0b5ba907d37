"""Detecting a file's encoding and format from its content, and calling its reader."""

import codecs
import re
from collections.abc import Callable

from areaflip.formats.files import NotUnicode, decode
from areaflip.importing.notes import Notes
from areaflip.importing.readers import gml, node_link, repetita, rocketfuel, sndlib, tables
from areaflip.importing.readers.graphml import read_graphml
from areaflip.importing.readers.mininet_custom import RunCustom, is_mininet, read_mininet
from areaflip.importing.readers.xml_tree import parse_xml
from areaflip.importing.records import Part
from areaflip.importing.settings import ImportSettings
from areaflip.model.errors import InputError

_PACKED = {
    b"PK\x03\x04": "a zip archive, a workbook or a plan. Unpack it, or save each sheet as CSV",
    b"\x1f\x8b": "compressed. Unpack it with gunzip",
    b"BZh9": "compressed. Unpack it with bunzip2",
    b"\xfd7zXZ": "compressed. Unpack it with unxz",
    b"\xd0\xcf\x11\xe0": "a workbook. Save each sheet as CSV",
}
_OUR_OWN = re.compile(r'(?m)^nodes:|"nodes"\s*:\s*\{\s*"[^"]*"\s*:\s*\{[^{}]*"area"')
_TESTS: dict[str, Callable[[str], object]] = {
    "XML": lambda text: text.lstrip().startswith("<"),
    "a network file": _OUR_OWN.search,
    "JSON": node_link.is_json,
    "a Mininet topology": is_mininet,
    "SNDlib": sndlib.is_sndlib,
    "REPETITA": repetita.is_repetita,
    "GML": gml.is_gml,
    "CSV": tables.is_csv,
    "Rocketfuel": rocketfuel.is_rocketfuel,
}
_PLAIN_READERS = {
    "JSON": node_link.read_json,
    "SNDlib": sndlib.read_sndlib_native,
    "REPETITA": repetita.read_repetita,
    "GML": gml.read_gml,
    "Rocketfuel": rocketfuel.read_rocketfuel,
}
_UNKNOWN = (
    "this is not GML, GraphML, SNDlib, Rocketfuel, REPETITA, node-link JSON, a Mininet topology, "
    'or CSV with headers such as "source,target,capacity" or "name,lat,lon"'
)


class Unrecognised(InputError):
    """A file that is in none of the formats."""


def format_of(text: str) -> str | None:
    return next((name for name, test in _TESTS.items() if test(text)), None)


def foreign_format(data: bytes) -> str | None:
    """The format of a file that is clearly not meant as a network file."""
    text = data[:100_000].decode("latin-1").lstrip("\xef\xbb\xbf").replace("\r", "")
    if re.search(r"(?m)^ *(version|nodes|links|services|areas): ", text):
        return None
    kind = format_of(text)
    if kind == "JSON":
        return "node-link JSON" if re.search(r'"source"\s*:|"multigraph"', text) else None
    return None if kind == "a network file" else kind


def read_part(
    data: bytes,
    source: str,
    settings: ImportSettings,
    notes: Notes,
    run_custom: RunCustom | None = None,
    only_demands: bool = False,
) -> Part:
    """Without ``run_custom``, no file is ever executed."""
    for magic, what in _PACKED.items():
        if data.startswith(magic):
            raise Unrecognised(f"{source}: is {what}")
    text = re.sub(r"\r\n?", "\n", _text(data, source, settings.encoding, notes))
    match format_of(text):
        case "XML":
            root = parse_xml(text, source)
            if root.tag not in ("graphml", "network"):
                raise Unrecognised(
                    f"{root.place}: <{root.tag}> starts neither GraphML nor SNDlib XML"
                )
            return (read_graphml if root.tag == "graphml" else sndlib.read_sndlib_xml)(root, source)
        case "a network file":
            raise Unrecognised(f'{source}: is a network file already. "areaflip plan" takes it')
        case "a Mininet topology" if run_custom:
            built = run_custom(text, source, settings.topo)
            return read_mininet(built, source, settings.hosts, notes)
        case "a Mininet topology":
            raise Unrecognised(f"{source}: is a program. Name it alone to have it executed")
        case "CSV":
            return tables.read_csv(text, source, only_demands)
        case None:
            raise Unrecognised(f"{source}:1: {_UNKNOWN if text.strip() else 'the file is empty'}")
        case name:
            return _PLAIN_READERS[name](text, source)


def _text(data: bytes, source: str, encoding: str | None, notes: Notes) -> str:
    """Decode as Unicode, or else in the code page that the user, the file or its format names."""
    try:
        return decode(data, source, encoding)
    except NotUnicode as error:
        advice = f'{error}, or name the code page, as in "--encoding cp1252"'
        if encoding or data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise Unrecognised(advice) from None
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", data):
        try:
            return data.decode(declared[1].decode()).encode().decode()
        except (LookupError, ValueError):
            raise InputError(advice) from None
    text = data.decode("latin-1")
    if format_of(text) not in ("GML", "SNDlib"):
        raise (InputError if format_of(text) else Unrecognised)(advice)
    message = "Read {} outside ASCII as ISO 8859-1, the format's own code page"
    notes.assume("code_page", sum(byte > 127 for byte in data), "byte", message, "--encoding")
    return text
