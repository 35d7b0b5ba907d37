"""Encoding a plan's entries while idle, so that they are ready when an empty switch connects."""

from collections.abc import Iterator, Sequence

from areaflip.controller import messages as m
from areaflip.controller.openflow.versions import Version
from areaflip.controller.openflow.wire import Wire, Wires
from areaflip.pipeline.program import Batch, Program


class EncodedEntries:
    """Until the first switch has connected, it encodes for the ``likely`` OpenFlow version."""

    def __init__(self, wires: Wires, likely: Version) -> None:
        self._wires, self._versions = wires, [likely]
        self._program: Program | None = None
        self._to_do: Iterator[tuple[Wire, Batch]] = iter(())

    def step(self, program: Program, spoken: Sequence[Version]) -> bool:
        """Encode one batch. False if there is none left."""
        versions = list(spoken) or self._versions
        if program is not self._program or versions != self._versions:
            self._program, self._versions = program, versions
            wires = [self._wires[version] for version in versions]
            batches = (batch for load in program.usual.values() for batch in load.batches)
            self._to_do = ((wire, batch) for batch in batches if batch.is_fixed for wire in wires)
        for wire, batch in self._to_do:
            if not wire.has_encoded(batch):
                wire.encode(m.Fill(batch))
                return True
        return False
