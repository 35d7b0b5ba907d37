"""The stored state: the running plan, its numbering, and the drains (docs/running.md)."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from areaflip.controller.decisions.drains import Drained
from areaflip.dataplane.numbering import Runs
from areaflip.formats.files import decode
from areaflip.model.errors import AreaflipError, InputError
from areaflip.pipeline.program import StoredNumbers

FORMAT, VERSION = "areaflip-state", 1
RECORD, STAMP = "state.json", "stamp"

_T = TypeVar("_T")


class Unavailable(AreaflipError):
    """The store does not answer, which is no fault of this controller's."""


class Backend(Protocol):
    """Stores bytes by name. A write is atomic. Each method raises AreaflipError if it fails."""

    def where(self, name: str) -> str: ...

    def read(self, name: str) -> bytes | None: ...

    def holds(self, name: str, data: bytes) -> bool:
        """Whether a part is still there, whole. This is asked often, so it must be cheap."""

    def write(self, name: str, data: bytes) -> None: ...

    def delete(self, name: str) -> None: ...


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@dataclass(frozen=True)
class PlanRevision:
    """A plan with its numbers. ``source`` is a digest of the controller's file as last read."""

    plan: bytes
    numbers: StoredNumbers
    source: str

    @cached_property
    def parts(self) -> dict[str, bytes]:
        """The plan and the numbers as they are stored, each named after its digest."""
        numbers = json.dumps(self.numbers, sort_keys=True, separators=(",", ":")).encode()
        return {f"{digest(self.plan)}.plan": self.plan, f"{digest(numbers)}.numbers": numbers}


class Stamp(NamedTuple):
    """How new a shared state is: the generation of the leader that last changed it, and a count."""

    generation: int = 0
    changes: int = 0


class _Header(BaseModel):
    format: str = Field(pattern=f"^{FORMAT}$")
    version: int = Field(ge=1)


class StateRecord(_Header):
    model_config = ConfigDict(extra="forbid", frozen=True)

    plan: str = Field(pattern=r"^[0-9a-f]{16}\.plan$")
    numbers: str = Field(pattern=r"^[0-9a-f]{16}\.numbers$")
    source: str
    drained: tuple[str, ...]
    given_up: tuple[str, ...]

    @classmethod
    def of(cls, revision: PlanRevision, drained: Drained) -> "StateRecord":
        plan, numbers = revision.parts
        names = {"plan": plan, "numbers": numbers, "source": revision.source}
        return cls(format=FORMAT, version=VERSION, drained=drained[0], given_up=drained[1], **names)

    @property
    def parts(self) -> list[str]:
        return [self.plan, self.numbers]

    @property
    def drains(self) -> Drained:
        return Drained(self.drained, self.given_up)


class StateStore:
    """The parts are written before the record that names them, so a crash leaves a whole state."""

    def __init__(self, store: Backend) -> None:
        self._store = store
        self.last: StateRecord | None = None  # the last one that this controller loaded or wrote
        self._unsure: set[str] = set()  # parts that a failed save may have written

    def record(self) -> StateRecord | None:
        if (data := self._store.read(RECORD)) is None:
            return None
        if (version := self._parse(_HEADER, data, RECORD).version) > VERSION:
            raise InputError(
                f"{self._store.where(RECORD)}: is of version {version}, and this areaflip reads "
                f"up to {VERSION}. Upgrade areaflip"
            )
        return self._parse(_RECORD, data, RECORD)

    def revision(self, record: StateRecord) -> PlanRevision:
        plan, numbers = map(self._part, record.parts)
        runs = self._parse(TypeAdapter(dict[str, Runs]), numbers, record.numbers)
        return PlanRevision(plan, runs, record.source)

    def save(self, revision: PlanRevision, drained: Drained) -> list[str]:
        """Write whatever the store lacks. Returns the places that had been lost or changed."""
        store, record, last = self._store, StateRecord.of(revision, drained), self.last
        lacking = [name for name, data in revision.parts.items() if not store.holds(name, data)]
        found = None
        with suppress(ValidationError, InputError):
            found = _RECORD.validate_json(store.read(RECORD) or b"")
        lost = [name for name in lacking if last and name in last.parts]
        lost += [RECORD] if last and found != last and not self._unsure else []
        if lacking or found != record:
            self._unsure |= {*record.parts, *(found.parts if found else ())}
            for name in lacking:
                store.write(name, revision.parts[name])
            store.write(RECORD, f"{record.model_dump_json(indent=2)}\n".encode())
        unused = self._unsure.union(last.parts if last else ()) - revision.parts.keys()
        self._unsure, self.last = set(), record
        with suppress(AreaflipError):  # a failure only leaves unused parts behind
            for name in unused:
                store.delete(name)
        return list(map(store.where, lost))

    def stamp(self) -> Stamp:
        """Read it before the record, and write it after. Then the record is at least this new."""
        with suppress(ValidationError):
            return _STAMP.validate_json(self._store.read(STAMP) or b"")
        return Stamp()

    def save_stamp(self, stamp: Stamp) -> None:
        if self.stamp() != stamp:
            self._store.write(STAMP, json.dumps(stamp).encode())

    def where(self) -> str:
        return self._store.where(RECORD)

    def _part(self, name: str) -> bytes:
        data = self._store.read(name)
        if data is None or not name.startswith(digest(data)):
            raise self._damaged(name, "it is missing" if data is None else "it has been changed")
        return data

    def _parse(self, model: TypeAdapter[_T], data: bytes, name: str) -> _T:
        try:
            return model.validate_json(decode(data, self._store.where(name)))
        except ValidationError as error:
            first = error.errors()[0]
            raise self._damaged(name, ": ".join([*map(str, first["loc"]), first["msg"]])) from None

    def _damaged(self, name: str, why: str) -> InputError:
        return InputError(
            f"{self._store.where(name)}: the controller's state is damaged: {why}. "
            f"To start without it, and without its drains, remove {self._store.where(RECORD)}"
        )


_RECORD, _HEADER, _STAMP = TypeAdapter(StateRecord), TypeAdapter(_Header), TypeAdapter(Stamp)
