"""A TCP relay for the switches' control connections, which can hold them up or slow them down."""

import asyncio
import socket
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from functools import partial

from areaflip.controller.address import Address
from areaflip.lab.machinery.sandbox import Sandbox

_CHUNK_BYTES = 2**16
_POLL_S = 0.02

_Chunks = asyncio.Queue[tuple[float, bytes]]  # each with when it is due. An empty one is the end


class Relay:
    """Each switch connects to its own ``addresses``, one for each controller.

    Nothing passes to or from a switch in ``held``, not even the closing of a connection. When it is
    let go, what was sent meanwhile arrives, as TCP would send it again. ``delays_s`` has the time
    that is added to a switch's round trip.
    """

    def __init__(
        self, sandbox: Sandbox, switches: Iterable[str], controllers: Sequence[Address]
    ) -> None:
        self.held: frozenset[str] = frozenset()
        self.delays_s: dict[str, float] = {}
        self.addresses: dict[str, list[Address]] = {}
        self._sandbox, self._is_closing = sandbox, False
        self._listeners: list[tuple[socket.socket, str, Address]] = []
        with sandbox.network():
            for switch in switches:
                for controller in controllers:
                    listener = socket.create_server((controller.host, 0))
                    self._listeners.append((listener, switch, controller))
                    self.addresses.setdefault(switch, []).append(Address(*listener.getsockname()))
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._is_closing = True
        self._thread.join()

    def _run(self) -> None:
        with self._sandbox.network():
            asyncio.run(self._serve())

    async def _serve(self) -> None:
        connections: set[asyncio.Task[None]] = set()

        def accept(
            switch: str, to: Address, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
        ) -> None:
            connections.add(task := asyncio.create_task(self._join(switch, to, reader, writer)))
            task.add_done_callback(connections.discard)

        servers = [
            await asyncio.start_server(partial(accept, switch, controller), sock=listener)
            for listener, switch, controller in self._listeners
        ]
        while not self._is_closing:
            await asyncio.sleep(5 * _POLL_S)
        for server in servers:
            server.close()

    async def _join(
        self,
        switch: str,
        controller: Address,
        from_switch: asyncio.StreamReader,
        to_switch: asyncio.StreamWriter,
    ) -> None:
        with closing(to_switch), suppress(OSError):
            if switch not in self.held:
                from_controller, to_controller = await asyncio.open_connection(*controller)
                up, down = _Chunks(), _Chunks()
                with closing(to_controller):
                    await asyncio.gather(
                        self._read(switch, from_switch, up),
                        self._write(switch, up, to_controller),
                        self._read(switch, from_controller, down),
                        self._write(switch, down, to_switch),
                    )

    async def _read(self, switch: str, source: asyncio.StreamReader, chunks: _Chunks) -> None:
        data = None
        while data != b"":
            data = b""
            with suppress(OSError):
                data = await source.read(_CHUNK_BYTES)
            chunks.put_nowait((time.monotonic() + self.delays_s.get(switch, 0) / 2, data))

    async def _write(self, switch: str, chunks: _Chunks, sink: asyncio.StreamWriter) -> None:
        while not sink.is_closing():
            due_at, data = await chunks.get()
            await asyncio.sleep(due_at - time.monotonic())
            while switch in self.held:
                await asyncio.sleep(_POLL_S)
            if data:
                sink.write(data)
            else:
                sink.close()
