"""The Ryu app. It moves bytes and time; `Controller` decides.

The same class runs on Ryu and on os-ken: `framework.start` picks one before this is imported.
"""

import logging
import time
from collections.abc import Callable
from math import inf
from typing import Any, ClassVar, TypeVar, cast

from areaflip.controller import framework
from areaflip.controller import messages as m
from areaflip.controller.api.status import status
from areaflip.controller.core import Controller
from areaflip.controller.journal import Journal
from areaflip.controller.openflow.outbox import Outbox
from areaflip.controller.openflow.wire import Wire
from areaflip.model.errors import AreaflipError
from areaflip.model.restoration import TeLink

log = logging.getLogger("areaflip")

_framework = framework.current()
hub: Any = _framework.module("lib.hub")
handler: Any = _framework.module("controller.handler")
ofp_event: Any = _framework.module("controller.ofp_event")
App: Any = _framework.app_class
EventBase: Any = _framework.module("controller.event").EventBase

_T = TypeVar("_T")
set_ev_cls: Callable[..., Callable[[_T], _T]] = handler.set_ev_cls

TICK_S = 0.05

_CALL_TIMEOUT_S = 30
_REPORTS = [
    ofp_event.EventOFPPortStatus,
    ofp_event.EventOFPEchoReply,
    ofp_event.EventOFPBarrierReply,
    ofp_event.EventOFPErrorMsg,
    ofp_event.EventOFPDescStatsReply,
    ofp_event.EventOFPAggregateStatsReply,
    ofp_event.EventOFPGroupStatsReply,
    ofp_event.EventOFPMeterConfigStatsReply,
]


class _Call(EventBase):
    """Work for the event loop, which is the only thread that touches the controller."""

    def __init__(self, work: Callable[[], Any]) -> None:
        super().__init__()
        self.work, self.reply = work, hub.Queue()


class AreaflipApp(App):
    OFP_VERSIONS: ClassVar = [_framework.module("ofproto.ofproto_v1_3").OFP_VERSION]

    def __init__(self, *args: Any, controller: Controller, wire: Wire, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._controller, self._wire = controller, wire
        self._journal = Journal(controller)
        self._names = {dpid: name for name, dpid in controller.plan.network.dpids.items()}
        self._outboxes: dict[str, Outbox] = {}
        self._alarm_at = inf
        self.register_handler(_Call, self._on_call)

    def start(self) -> None:
        super().start()
        hub.spawn(self._keep_time)

    def status(self) -> dict[str, Any]:
        """For any thread."""
        state = self._call(lambda: status(self._controller, time.time() - time.monotonic()))
        return state | {"framework": _framework.name}

    def database(self) -> list[TeLink]:
        """For any thread."""
        return self._call(self._controller.database)

    def drain(self, drain: list[str], release: list[str], force: bool) -> None:
        """For any thread."""
        self._call(
            lambda: self._send(self._controller.drain(drain, release, force, time.monotonic()))
        )

    @set_ev_cls(ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER])
    def _on_state_change(self, event: Any) -> None:
        datapath, now = event.datapath, time.monotonic()
        switch = self._names.get(datapath.id)
        if event.state == handler.DEAD_DISPATCHER:
            if switch and self._is_current(switch, datapath):
                self._outboxes.pop(switch).close()
                self._controller.disconnected(switch)
                log.warning('"%s" closed its control connection', switch)
        elif switch is None:
            log.warning("a switch connected with dpid %#x, which is not in the plan", datapath.id)
        else:
            if switch in self._outboxes:  # it restarted without a word on its old connection
                self._outboxes[switch].close()
            self._outboxes[switch] = Outbox(datapath, hub)
            ports_up = {n: self._wire.is_up(port) for n, port in list(datapath.ports.items())}
            self._send(self._controller.connected(switch, ports_up, now))
        self._decide_when_caught_up()

    @set_ev_cls(_REPORTS, handler.MAIN_DISPATCHER)
    def _on_message(self, event: Any) -> None:
        datapath = event.msg.datapath
        switch = self._names.get(datapath.id)
        if switch and self._is_current(switch, datapath):
            mode = self._controller.sessions[switch].mode
            if report := self._wire.decode(switch, mode, event.msg):
                self._send(self._controller.heard(switch, report, time.monotonic()))
        self._decide_when_caught_up()

    def _on_call(self, call: _Call) -> None:
        try:
            call.reply.put(call.work())
        except AreaflipError as error:
            call.reply.put(error)
        self._decide_when_caught_up()

    def _event_loop(self) -> None:
        while self.is_active:  # some os-ken releases end the loop, silently, on any exception
            try:
                super()._event_loop()
            except Exception:
                log.exception("a handler failed")

    def _keep_time(self) -> None:
        while self.is_active:
            hub.sleep(TICK_S)
            self.send_event(self.name, _Call(self._tick))

    def _tick(self) -> None:
        self._send(self._controller.tick(time.monotonic()))
        self._journal.write_news()

    def _call(self, work: Callable[[], _T]) -> _T:
        self.send_event(self.name, call := _Call(work))
        if isinstance(result := call.reply.get(timeout=_CALL_TIMEOUT_S), AreaflipError):
            raise result
        return cast(_T, result)

    def _is_current(self, switch: str, datapath: Any) -> bool:
        return switch in self._outboxes and self._outboxes[switch].datapath is datapath

    def _decide_when_caught_up(self) -> None:
        if not self.events.empty():
            return
        controller = self._controller
        if flip := controller.decide(time.monotonic()):
            self._send(flip)
        else:
            self._send(controller.restore(time.monotonic()))
        if controller.restoring.due_at < self._alarm_at:
            self._alarm_at = controller.restoring.due_at
            hub.spawn(self._ring, self._alarm_at)

    def _ring(self, at: float) -> None:
        """Sleeping, however briefly, lets the switches' messages in first."""
        hub.sleep(max(at - time.monotonic(), 0))
        self.send_event(self.name, _Call(self._clear_alarm))

    def _clear_alarm(self) -> None:
        self._alarm_at = inf

    def _send(self, outgoing: m.Outgoing) -> None:
        for switch, commands in outgoing.items():
            if commands == [m.HangUp()]:
                log.warning('"%s" has stopped answering; closing its connection', switch)
                self._outboxes.pop(switch).close()
            else:
                data = b"".join([self._wire.encode(switch, command) for command in commands])
                self._outboxes[switch].send(data)
