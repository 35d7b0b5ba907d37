"""The plan file: a zip archive of JSON documents and raw arrays (docs/plan-file.md)."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from hashlib import blake2b
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, NonNegativeInt, ValidationError

from areaflip.formats.files import write_atomically
from areaflip.formats.network_file import parse_network
from areaflip.formats.network_writer import network_document
from areaflip.model.bulk import without_collecting
from areaflip.model.errors import InputError, visible
from areaflip.model.limits import SCHEMES_VARIABLE
from areaflip.model.network import Freed, LabChanges, Network
from areaflip.model.plan import Plan, Reason, Route
from areaflip.schemes.registry import in_plan, named, schemes

FORMAT = "areaflip-plan"
VERSION = 3
_MAX_JSON_BYTES = 2**30
_BLOCK_CELLS = 2**18
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


class _PlanHeader(BaseModel):
    format: str
    version: int


class _Manifest(_PlanHeader):
    recovery_ids: tuple[NonNegativeInt, ...]
    routes: list[tuple[str, tuple[NonNegativeInt, ...]]]


class _History(BaseModel):
    """The fields of a `Network` that no network file has."""

    freed: Freed = Freed()
    edited: tuple[str, ...] = ()
    lab: LabChanges | None = None


def is_plan(data: bytes) -> bool:
    """Whether this is the start of a zip archive, however early it was cut short."""
    return data != b"" and b"PK\x03\x04".startswith(data[:4])


def write_plan(plan: Plan, path: Path) -> None:
    write_atomically(path, plan_bytes(plan))


@without_collecting()
def plan_bytes(plan: Plan) -> bytes:
    """The file's content. It holds no time, host or path, so equal plans give equal bytes."""
    manifest = _Manifest(
        format=FORMAT,
        version=_oldest_version_for(plan),
        recovery_ids=plan.recovery_ids,
        routes=[(route.nodes[0], route.links) for route in plan.routes],
    )
    whole = {k: v for s in in_plan(plan) for k, v in s.dump(plan.sections[s.name]).items()}
    history = _History.model_construct(
        **{k: getattr(plan.network, k) for k in _History.model_fields}
    )
    if history != _History():
        whole["history.json"] = history.model_dump_json().encode()
    # One service's choices are nearly all alike, so they compress best side by side.
    members: dict[str, Iterable[bytes]] = {
        "plan.json": [manifest.model_dump_json().encode()],
        "network.json": [json.dumps(network_document(plan.network)).encode()],
        "choices.i32": (each.astype("<i4", copy=False).tobytes() for each in _turned(plan.choices)),
        "held.bits": (np.packbits(each).tobytes() for each in _turned(plan.held)),
    } | {name: [content] for name, content in whole.items()}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, blocks in members.items():
            (info := zipfile.ZipInfo(name)).compress_type = zipfile.ZIP_DEFLATED
            is_huge = name == "choices.i32" and plan.choices.nbytes * 1.05 > zipfile.ZIP64_LIMIT
            with archive.open(info, "w", force_zip64=is_huge) as member:
                member.writelines(blocks)
    return buffer.getvalue()


def _turned(matrix: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """The transpose, in blocks, to avoid a full copy. Each block's bits fill whole bytes."""
    step = 8 * max(_BLOCK_CELLS // 8 // len(matrix), 1)
    for first in range(0, matrix.shape[1], step):
        yield matrix[:, first : first + step].copy().T


def _oldest_version_for(plan: Plan) -> int:
    """A plan that needs nothing from a later version stays readable for older releases."""
    network = plan.network
    costs = any(link.cost != 1 for link in network.links)
    has_settings = any(named(name).settings_version > 2 for name in network.settings)
    has_settings |= network.burst_us != Network.burst_us
    if plan.sections or has_settings or costs or network.metric != "delay":
        return 3
    needs_2 = (
        network.risks
        or network.adjacent_only
        or network.probabilities
        or network.max_areas_with_risk != Network.max_areas_with_risk
        or any(link.name for link in network.links)
    )
    return 2 if needs_2 else 1


@without_collecting()
def parse_plan(data: bytes, source: str) -> Plan:
    """The plan in a file's content. Raises InputError if it is damaged or from a later release."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _read_archive(_Archive(archive), source)
    except ValidationError as error:
        cause = "plan.json: " + error.errors()[0]["msg"]
    except zipfile.BadZipFile as error:
        cause = "it is cut short" if "not a zip" in str(error) else str(error)
    except _DAMAGE as error:
        cause = str(error) or "it is cut short"
    raise InputError(f'{source}: not a sound plan file ({cause}). Run "areaflip plan" again')


class _Archive:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self.names = archive, archive.namelist()
        self.version, self.latest = VERSION, ""  # the member that was read last

    def has(self, name: str) -> bool:
        return name in self.names

    def read(self, name: str, most_bytes: int = _MAX_JSON_BYTES) -> bytes:
        self.latest = name
        if not self.has(name):
            raise ValueError(f"{name} is missing")
        if self._archive.getinfo(name).file_size > most_bytes:
            raise ValueError(f"{name} is too long")
        return self._archive.read(name)


def _read_archive(members: _Archive, source: str) -> Plan:
    text = members.read("plan.json")
    header = _PlanHeader.model_validate_json(text)
    if header.format != FORMAT:
        raise ValueError(f'its format is "{header.format}"')
    if header.version > VERSION:
        raise InputError(
            f"{source}: the plan has version {header.version}, and this areaflip reads up to "
            f"{VERSION}. Upgrade areaflip"
        )
    own = {name.split("/")[1] for name in members.names if name.startswith("schemes/")}
    if unknown := own - {scheme.name for scheme in schemes()}:
        needs = f'needs the scheme "{visible(min(unknown))}"'
        raise InputError(f"{source}: the plan {needs}. Name its file in {SCHEMES_VARIABLE}")
    manifest, members.version = _Manifest.model_validate_json(text), header.version
    network_text = members.read("network.json").decode()
    network = parse_network(network_text, f"{source}(network.json)")
    if members.has("history.json"):
        network = replace(network, **vars(_history(members.read("history.json"))))
    ids = manifest.recovery_ids
    too_high = 1 + len(network.risks) << len(network.areas)
    if ids[:1] != (0,) or list(ids) != sorted(set(ids)) or ids[-1] >= too_high:
        raise ValueError("its recovery IDs do not fit its areas")

    shape, cells = (len(network.services), len(ids)), len(network.services) * len(ids)
    choices = np.frombuffer(members.read("choices.i32", 4 * cells), "<i4")
    bits = np.frombuffer(members.read("held.bits", (cells + 7) // 8), np.uint8)
    if len(choices) != cells or 8 * len(bits) < cells:
        raise ValueError("an array is too short")
    if cells and not min(Reason) <= choices.min() <= choices.max() < len(manifest.routes):
        raise ValueError("a choice names no route")
    plan = Plan(
        network,
        ids,
        tuple(_route(network, start, links) for start, links in manifest.routes),
        np.ascontiguousarray(choices.reshape(shape).T, np.int32),
        np.ascontiguousarray(np.unpackbits(bits, count=cells).reshape(shape).T, np.bool_),
    )
    _check_route_ends(plan, choices.reshape(shape))
    for scheme in schemes():
        try:
            section = scheme.load(plan, members)
        except ValidationError as error:
            raise ValueError(f"{members.latest}: {error.errors()[0]['msg']}") from None
        plan = plan.with_section(scheme.name, section) if section else plan
    return plan


def _history(data: bytes) -> _History:
    try:
        history = _History.model_validate_json(data)
    except ValidationError as error:
        raise ValueError(f"history.json: {error.errors()[0]['msg']}") from None
    if history.lab and history.lab.scale < 1:
        raise ValueError("history.json: the lab's scale is below 1")
    return history


def _route(network: Network, start: str, links: tuple[int, ...]) -> Route:
    try:
        return Route.along(network, start, links)
    except (LookupError, ValueError):
        raise ValueError("a route does not follow the network's links") from None


def _check_route_ends(plan: Plan, columns: NDArray[np.int32]) -> None:
    attachments, checked = plan.network.attachments, set()
    for service, column in zip(plan.network.services, columns, strict=True):
        if (key := (service.ends, blake2b(column.data).digest())) in checked:
            continue
        checked.add(key)
        first, second = (attachments[end] for end in service.ends)
        for choice in set(column.tolist()):
            nodes = plan.routes[choice].nodes if choice >= 0 else None
            if nodes and (nodes[0] not in first or nodes[-1] not in second):
                raise ValueError(f'a route of "{service.name}" does not join its ends')
