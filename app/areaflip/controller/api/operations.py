"""What the HTTP API can ask of a running controller. Any thread may call these."""

import json
import time
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any, TypeVar

from areaflip.controller.address import Address
from areaflip.controller.api import views
from areaflip.controller.api.counters import CounterViews
from areaflip.controller.api.map_worker import MapQuery, MapWorker
from areaflip.controller.api.metrics import Metrics, delivery_gauges, gauges
from areaflip.controller.api.status import status
from areaflip.controller.decisions.connections import Connection
from areaflip.controller.decisions.controller import Controller
from areaflip.controller.decisions.drains import NotYetChecked
from areaflip.controller.plans.preparing import ServiceEdit
from areaflip.controller.plans.reload import Reloader
from areaflip.controller.plans.sync import StateSync
from areaflip.model.delivery import Delivery
from areaflip.schemes.delivery import deliver

_T = TypeVar("_T")
_FLIP_S = 0.02  # for the switches to confirm, before storing and reporting take up the loop
_CABLE_CHECK_S = 4.0  # for which a drain waits for LLDP, which has three tries
_COMPLAINT_S = 1.0  # between two events about rejected peers, who must not flood the log


def _epoch_offset_s() -> float:
    return time.time() - time.monotonic()


class Operations:
    def __init__(
        self, sync: StateSync, reloader: Reloader, framework: str, map_worker: MapWorker
    ) -> None:
        self._app = app = sync.app
        self._sync, self._reloader = sync, reloader
        self._framework, self._map_worker = framework, map_worker
        self._events = app.supervisor.datapaths.events
        self.counters = CounterViews(app.supervisor, partial(app.call, only_reads=True))
        self._metrics = Metrics()
        app.journal.on_confirmed = self._metrics.note
        self._complained_at = 0.0

    def look(self, view: Callable[[Controller], _T]) -> _T:
        return self._app.call(lambda: view(self._app.supervisor.controller), only_reads=True)

    def delivery(self) -> Delivery:
        """Only the state is taken in the event loop. It is immutable, so the rest can be here."""
        return deliver(*self.look(lambda controller: (controller.plan, controller.state())))

    def status(self) -> views.Json:
        def whole(controller: Controller) -> views.Json:
            state, board = status(controller, _epoch_offset_s()), self._app.connections
            state["switches"]["unknown"] = list(map(_connection, board.unknown))
            state["switches"]["turned_away"] = list(
                map(_connection, board.duplicates(time.monotonic()))
            )
            state["openflow_versions"] = list(map(str, self._app.versions_spoken()))
            reload = self._reloader.latest and asdict(self._reloader.latest)
            return state | self._sync.status() | {"reload": reload, "framework": self._framework}

        return self.look(whole)

    def events(self, after: int | None) -> tuple[int, list[views.Json]]:
        """The newest event's number, and those after some number."""
        log = self._events
        latest, news = self._app.call(
            lambda: (log.latest, [] if after is None else log.since(after))
        )
        return latest, [views.event(event, _epoch_offset_s()) for event in news]

    def incidents(self) -> list[views.Json]:
        log, offset_s = self._events, _epoch_offset_s()
        each = self._app.call(lambda: list(log.incidents))
        return [self._app.call(partial(views.incident, it, offset_s)) for it in each]

    def metrics(self) -> bytes:
        now = delivery_gauges(self.delivery()) + self.look(gauges)
        return self._metrics.text(now) + self.counters.exposition()

    def plan(self) -> bytes:
        return self._sync.revision.plan

    def atlas(self) -> bytes:
        return self._map_worker.ask(self.plan(), None)

    def scene(self, service: int | None, what_if: tuple[str, ...]) -> bytes:
        """The worker's JSON is passed on unparsed, with a few facts about the controller."""

        def look(controller: Controller) -> tuple[MapQuery, views.Json]:
            ours = {key: self._sync.status()[key] for key in ("role", "plan")}
            now, switches = controller.state(), controller.plan.network.dpids.keys()
            silent = switches - controller.evidence.responsive
            unheard = [name for name in silent if not controller.evidence.is_gone(name)]
            ours |= {"switches": len(switches), "unheard": len(unheard)}
            return MapQuery(now, service, what_if), ours | {"latest_event": self._events.latest}

        question, ours = self.look(look)
        scene = self._map_worker.ask(self.plan(), question)
        return b'{"controller":%s,"scene":%s}' % (json.dumps(ours).encode(), scene)

    def drain(self, drain: list[str], release: list[str], force: bool) -> None:
        def change(controller: Controller) -> None:
            self._sync.must_lead()
            drains = controller.drains_after(drain, release, force)
            self._app.send(controller.take_drains(drains, time.monotonic()))

        until = time.monotonic() + _CABLE_CHECK_S
        while True:
            try:
                self._app.call(lambda: change(self._app.supervisor.controller))
                break
            except NotYetChecked:
                if time.monotonic() > until:
                    raise
                time.sleep(_CABLE_CHECK_S / 20)
        time.sleep(_FLIP_S)
        self._sync.sync()

    def reload(self, upload: bytes | None, force: bool) -> views.Json:
        return asdict(self._reloader.begin(upload, force))

    def edit_service(self, edit: ServiceEdit, force: bool) -> views.Json:
        return asdict(self._reloader.begin(edit, force))

    def rejected(self, peer: Address, why: str) -> None:
        """A peer has been dropped from the OpenFlow port."""
        self._metrics.rejected.inc()
        if (now := time.monotonic()) > self._complained_at + _COMPLAINT_S:
            self._complained_at = now
            self._app.soon(lambda: self._events.add("stranger", f"dropped {peer}: {why}", now))


def _connection(connection: Connection) -> dict[str, Any]:
    return {"name": connection.label, "dpid": connection.dpid, "address": connection.address}
