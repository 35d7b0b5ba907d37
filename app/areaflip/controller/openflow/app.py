"""The Ryu app. It moves bytes and time; `Supervisor` decides.

The same class runs on Ryu and on os-ken: `framework.start` picks one before this is imported.
"""

import gc
import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from math import inf
from typing import Any, ClassVar, TypeVar, cast

from areaflip.controller import framework
from areaflip.controller import messages as m
from areaflip.controller.decisions.connections import Admissions, Connection, Connections, PortState
from areaflip.controller.decisions.journal import Journal
from areaflip.controller.decisions.supervisor import Supervisor
from areaflip.controller.openflow.channel import ControlChannel
from areaflip.controller.openflow.encoded_entries import EncodedEntries
from areaflip.controller.openflow.outbox import Outbox
from areaflip.controller.openflow.versions import Version
from areaflip.controller.openflow.wire import Wire, Wires
from areaflip.controller.switches.desired_state import Phase
from areaflip.model.errors import AreaflipError, visible

log = logging.getLogger("areaflip")

_framework = framework.current()
hub: Any = _framework.module("lib.hub")
handler: Any = _framework.module("controller.handler")
ofp_event: Any = _framework.module("controller.ofp_event")
ofproto: Any = _framework.module("ofproto.ofproto_v1_3")  # for what all versions share
App: Any = _framework.app_class
EventBase: Any = _framework.module("controller.event").EventBase

_T = TypeVar("_T")
set_ev_cls: Callable[..., Callable[[_T], _T]] = handler.set_ev_cls

TICK_S = 0.05
# Python's garbage collector runs after so many allocations, and can stop the loop for 0.3 s. One
# failure often follows another, so it is put off until all is calm, within a limit.
_GC_WHEN_CALM, _GC_WHEN_BUSY = 10_000, 2_000_000
_RELAPSE_S = 60.0  # a second exception within this time ends the controller


class _Work(EventBase):
    """For the event loop, which is the only thread that touches the controller."""

    def __init__(self, do: Callable[[], object]) -> None:
        super().__init__()
        self.do = do


class AreaflipApp(App):
    OFP_VERSIONS: ClassVar = [version.value for version in Version]

    def __init__(self, *args: Any, supervisor: Supervisor, wires: Wires, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.supervisor, self.wires = supervisor, wires
        self.connections, self.journal = Connections(supervisor), Journal(supervisor)
        self._by_channel: dict[ControlChannel, Connection] = {}
        self._outboxes: dict[Connection, Outbox] = {}
        self._ahead, self._alarm_at = EncodedEntries(wires, likely=max(wires)), inf
        self._failed_at = -inf
        self.register_handler(_Work, self._on_work)

    def start(self) -> None:
        super().start()
        hub.spawn(self._keep_time)

    def soon(self, do: Callable[[], object]) -> None:
        """For any other thread: have the event loop do something."""
        self.send_event(self.name, _Work(do))

    def call(self, do: Callable[[], _T], only_reads: bool = False) -> _T:
        """The same, and wait for its result or its error."""
        reply = hub.Queue()

        def answer() -> None:
            try:
                reply.put(do())
            except Exception as error:
                reply.put(error)
                if not (only_reads or isinstance(error, AreaflipError)):
                    raise

        self.soon(answer)
        if isinstance(result := reply.get(), Exception):
            raise result
        return cast(_T, result)

    def send(self, outgoing: m.Outgoing) -> None:
        for switch, commands in outgoing.items():
            outbox = self._outboxes[connection := self.connections.admitted[switch]]
            if commands == [m.HangUp()]:
                self._drop(connection)
            elif commands:
                encode = self.wires[outbox.channel.version].encode
                outbox.send(b"".join([encode(command) for command in commands]))

    def versions_spoken(self) -> list[Version]:
        outboxes = (self._outboxes[connection] for connection in self.connections.admitted.values())
        return sorted({outbox.channel.version for outbox in outboxes})

    @set_ev_cls(ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER])
    def _on_state_change(self, event: Any) -> None:
        datapath = event.datapath
        with self._handling():
            if event.state == handler.MAIN_DISPATCHER:
                if datapath.socket not in self._by_channel:
                    self._welcome(datapath)
            elif connection := self._by_channel.get(datapath.socket):
                self._drop(connection)

    @set_ev_cls(ofp_event.EventOFPPortStatus, handler.MAIN_DISPATCHER)
    def _on_port_status(self, event: Any) -> None:
        message, port, now = event.msg, event.msg.desc, time.monotonic()
        gc.set_threshold(_GC_WHEN_BUSY)
        with self._handling():
            if connection := self._by_channel.get(message.datapath.socket):
                state = _state(port, is_deleted=message.reason == ofproto.OFPPR_DELETE)
                self.send(self.connections.port_changed(connection, port.port_no, state, now))

    def _on_reply(self, connection: Connection, wire: Wire, message: bytes) -> None:
        if not connection.switch:
            return
        try:
            report = wire.decode(message)
        except ValueError as error:
            self._outboxes[connection].channel.end(f"it sent a malformed reply: {error}")
            self._drop(connection)
        else:
            if report:
                self.send(self.supervisor.heard(connection.switch, report, time.monotonic()))
            if isinstance(report, m.Description):  # which settles how the switch will flip
                datapaths = self.supervisor.datapaths
                mode = datapaths.sessions[connection.switch].mode
                wire.prepare(datapaths.desired.program.load(mode, connection.switch).tables)

    def _on_work(self, work: _Work) -> None:
        with self._handling():
            work.do()

    @contextmanager
    def _handling(self) -> Iterator[None]:
        """After an exception we may believe in a change that was never sent. So we read the
        switches again, or exit if that has not helped: a restart loses no packet.
        """
        try:
            yield
            self._act_when_caught_up()
        except Exception:
            log.exception("a handler failed")
            failed_before, self._failed_at = self._failed_at, time.monotonic()
            if self._failed_at < failed_before + _RELAPSE_S or not self._resync():
                log.critical("exiting, as reading the switches again has not helped")
                os._exit(1)

    def _resync(self) -> bool:
        now, events = time.monotonic(), self.supervisor.datapaths.events
        try:
            events.add("trouble", "an internal error: reading the switches again", now)
            self.send(self.connections.resync(now))
        except Exception:
            log.exception("the switches could not be read again")
            return False
        return True

    def _welcome(self, datapath: Any) -> None:
        channel, ports, now = datapath.socket, dict(datapath.ports), time.monotonic()
        local = ports.get(ofproto.OFPP_LOCAL)  # Open vSwitch names it after the bridge
        label = visible(local.name.decode(errors="replace")) if local else ""
        states = {number: _state(port) for number, port in ports.items()}
        connection = Connection(datapath.id, str(datapath.address), label, states, now)
        connection.certified_as, channel.is_introduced = channel.common_name, True
        datapath.xid = 0  # the framework's start at random, and might run into ours
        self._by_channel[channel], self._outboxes[connection] = connection, Outbox(channel, hub)
        self._carry_out(self.connections.arrived(connection, now))

    def _carry_out(self, decisions: Admissions) -> None:
        for connection in decisions.dropped:
            self._drop(connection)
        for switch in decisions.outgoing:
            connection = self.connections.admitted[switch]
            channel = self._outboxes[connection].channel
            channel.takes = partial(self._take, connection, self.wires[channel.version])
        self.send(decisions.outgoing)

    def _take(self, connection: Connection, wire: Wire, message: bytes) -> bool:
        """Runs in the connection's thread."""
        if is_ours := wire.is_ours(message):
            self.soon(partial(self._on_reply, connection, wire, message))
        return is_ours

    def _drop(self, connection: Connection) -> None:
        self.connections.left(connection, time.monotonic())
        outbox = self._outboxes.pop(connection)
        del self._by_channel[outbox.channel]
        outbox.close()

    def _keep_time(self) -> None:
        while self.is_active:
            hub.sleep(TICK_S)
            with suppress(Exception):  # the event loop has dealt with it
                self.call(self._tick)
                # One batch a tick, or one after another until the first switch calls.
                while self.call(self._encode_ahead) and not self._by_channel:
                    hub.sleep(0)

    def _tick(self) -> None:
        gc.set_threshold(_GC_WHEN_CALM if self._has_time() else _GC_WHEN_BUSY)
        self.send(self.supervisor.tick(time.monotonic()))
        self._carry_out(self.connections.review(time.monotonic()))
        self.journal.write_news(time.monotonic())

    def _has_time(self) -> bool:
        """Whether all is calm, or there is no switch that this controller could have to flip."""
        is_in_charge = self._by_channel and self.supervisor.datapaths.desired.leads
        return not is_in_charge or self.supervisor.controller.is_calm(time.monotonic())

    def _encode_ahead(self) -> bool:
        is_free = self._has_time() and self.events.empty()
        return is_free and self._ahead.step(self.supervisor.program, self.versions_spoken())

    def _act_when_caught_up(self) -> None:
        if not self.events.empty():
            return
        phase = self.supervisor.controller.phase
        self.send(self.supervisor.act(time.monotonic()))
        if phase < self.supervisor.controller.phase is Phase.RUNNING:  # so say "ready" at once
            self.journal.write_news(time.monotonic())
        if (due_at := self.supervisor.controller.due_at) < self._alarm_at:
            self._alarm_at = due_at
            hub.spawn(self._ring, due_at)

    def _ring(self, at: float) -> None:
        """Sleeping, however briefly, lets the switches' messages in first."""
        hub.sleep(max(at - time.monotonic(), 0))
        self.soon(self._clear_alarm)

    def _clear_alarm(self) -> None:
        self._alarm_at = inf


def _state(port: Any, is_deleted: bool = False) -> PortState:
    is_down = port.state & ofproto.OFPPS_LINK_DOWN or port.config & ofproto.OFPPC_PORT_DOWN
    return PortState(not (is_down or is_deleted), bool(port.state & ofproto.OFPPS_LIVE))
