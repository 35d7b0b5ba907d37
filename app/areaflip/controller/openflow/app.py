"""The Ryu app. It moves bytes and time; `Supervisor` decides.

The same class runs on Ryu and on os-ken: `framework.start` picks one before this is imported.
"""

import logging
import time
from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any, ClassVar, TypeVar, cast

from areaflip.controller import framework
from areaflip.controller import messages as m
from areaflip.controller.journal import Journal
from areaflip.controller.openflow.ahead import Ahead
from areaflip.controller.openflow.connection import Connection
from areaflip.controller.openflow.outbox import Outbox
from areaflip.controller.openflow.versions import Version
from areaflip.controller.openflow.wire import Wire, Wires
from areaflip.controller.supervisor import Supervisor
from areaflip.controller.switches.switchboard import Caller, Decisions, PortState, Switchboard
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
        self.switchboard, self.journal = Switchboard(supervisor), Journal(supervisor)
        self._callers: dict[Connection, Caller] = {}
        self._outboxes: dict[Caller, Outbox] = {}
        self._ahead, self._alarm_at = Ahead(wires, likely=max(wires)), inf
        self.register_handler(_Work, self._on_work)

    def start(self) -> None:
        super().start()
        hub.spawn(self._keep_time)

    def soon(self, do: Callable[[], object]) -> None:
        """For any other thread: have the event loop do something."""
        self.send_event(self.name, _Work(do))

    def call(self, do: Callable[[], _T]) -> _T:
        """The same, and wait for its result or its error."""
        reply = hub.Queue()

        def answer() -> None:
            try:
                reply.put(do())
            except Exception as error:
                reply.put(error)
                if not isinstance(error, AreaflipError):
                    raise

        self.soon(answer)
        if isinstance(result := reply.get(), Exception):
            raise result
        return cast(_T, result)

    def send(self, outgoing: m.Outgoing) -> None:
        for switch, commands in outgoing.items():
            outbox = self._outboxes[caller := self.switchboard.admitted[switch]]
            if commands == [m.HangUp()]:
                self._drop(caller)
            elif commands:
                encode = self.wires[outbox.connection.version].encode
                outbox.send(b"".join([encode(command) for command in commands]))

    def versions_spoken(self) -> list[Version]:
        outboxes = (self._outboxes[caller] for caller in self.switchboard.admitted.values())
        return sorted({outbox.connection.version for outbox in outboxes})

    @set_ev_cls(ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER])
    def _on_state_change(self, event: Any) -> None:
        datapath = event.datapath
        if event.state == handler.MAIN_DISPATCHER:
            if datapath.socket not in self._callers:
                self._welcome(datapath)
        elif caller := self._callers.get(datapath.socket):
            self._drop(caller)
        self._act_when_caught_up()

    @set_ev_cls(ofp_event.EventOFPPortStatus, handler.MAIN_DISPATCHER)
    def _on_port_status(self, event: Any) -> None:
        message, now = event.msg, time.monotonic()
        if caller := self._callers.get(message.datapath.socket):
            state = _state(message.desc, is_deleted=message.reason == ofproto.OFPPR_DELETE)
            self.send(self.switchboard.port_changed(caller, message.desc.port_no, state, now))
        self._act_when_caught_up()

    def _on_reply(self, caller: Caller, wire: Wire, message: bytes) -> None:
        if not caller.switch:
            return
        try:
            report = wire.decode(message)
        except ValueError as error:
            self._outboxes[caller].connection.end(f"it sent a malformed reply: {error}")
            self._drop(caller)
        else:
            if report:
                self.send(self.supervisor.heard(caller.switch, report, time.monotonic()))
            if isinstance(report, m.Description):  # which settles how the switch will flip
                fleet = self.supervisor.fleet
                mode = fleet.sessions[caller.switch].mode
                wire.prepare(fleet.orders.program.load(mode, caller.switch).tables)

    def _on_work(self, work: _Work) -> None:
        work.do()
        self._act_when_caught_up()

    def _event_loop(self) -> None:
        while self.is_active:  # some os-ken releases end the loop, silently, on any exception
            try:
                super()._event_loop()
            except Exception:
                log.exception("a handler failed")

    def _welcome(self, datapath: Any) -> None:
        connection, ports, now = datapath.socket, dict(datapath.ports), time.monotonic()
        local = ports.get(ofproto.OFPP_LOCAL)  # Open vSwitch names it after the bridge
        label = visible(local.name.decode(errors="replace")) if local else ""
        states = {number: _state(port) for number, port in ports.items()}
        caller = Caller(datapath.id, str(datapath.address), label, states, now)
        caller.certified_as, connection.is_introduced = connection.common_name, True
        datapath.xid = 0  # the framework's start at random, and might run into ours
        self._callers[connection], self._outboxes[caller] = caller, Outbox(connection, hub)
        self._carry_out(self.switchboard.arrived(caller, now))

    def _carry_out(self, decisions: Decisions) -> None:
        for caller in decisions.dropped:
            self._drop(caller)
        for switch in decisions.outgoing:
            caller = self.switchboard.admitted[switch]
            connection = self._outboxes[caller].connection
            connection.takes = partial(self._take, caller, self.wires[connection.version])
        self.send(decisions.outgoing)

    def _take(self, caller: Caller, wire: Wire, message: bytes) -> bool:
        """Runs in the connection's thread."""
        if is_ours := wire.is_ours(message):
            self.soon(partial(self._on_reply, caller, wire, message))
        return is_ours

    def _drop(self, caller: Caller) -> None:
        self.switchboard.left(caller, time.monotonic())
        outbox = self._outboxes.pop(caller)
        del self._callers[outbox.connection]
        outbox.close()

    def _keep_time(self) -> None:
        while self.is_active:
            hub.sleep(TICK_S)
            self.call(self._tick)
            # One batch a tick, or one after another until the first switch calls.
            while self.call(self._encode_ahead) and not self._callers:
                hub.sleep(0)

    def _tick(self) -> None:
        try:
            self.send(self.supervisor.tick(time.monotonic()))
            self._carry_out(self.switchboard.review(time.monotonic()))
            self.journal.write_news(time.monotonic())
        except Exception:
            log.exception("a tick failed")

    def _encode_ahead(self) -> bool:
        orders, controller = self.supervisor.fleet.orders, self.supervisor.controller
        is_free = not (self._callers and orders.leads) or controller.is_calm(time.monotonic())
        if not (is_free and self.events.empty()):
            return False
        try:
            return self._ahead.step(orders.program, self.versions_spoken())
        except Exception:  # or the thread that keeps time would end
            log.exception("a batch could not be encoded")
            return False

    def _act_when_caught_up(self) -> None:
        if not self.events.empty():
            return
        held_back = (orders := self.supervisor.fleet.orders).holds_back
        self.send(self.supervisor.act(time.monotonic()))
        if held_back and not orders.holds_back:  # it is probably ready, and says so at once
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
