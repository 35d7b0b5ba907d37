"""Starting a controller process: state, tables, framework, listeners."""

import errno
import gc
import logging
import os
import resource
import signal
import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from areaflip.controller import framework
from areaflip.controller.address import Address
from areaflip.controller.api.map_worker import MapWorker
from areaflip.controller.api.operations import Operations
from areaflip.controller.api.routes import MAX_PLAN_BYTES, make_api
from areaflip.controller.decisions.supervisor import Supervisor
from areaflip.controller.detection.damping import Damping
from areaflip.controller.openflow.app import AreaflipApp, hub
from areaflip.controller.openflow.listener import Listener
from areaflip.controller.openflow.tls import TlsFiles
from areaflip.controller.openflow.versions import Version
from areaflip.controller.openflow.wire import Wires
from areaflip.controller.plans.preparing import PlanLoader
from areaflip.controller.plans.reload import Reloader
from areaflip.controller.plans.startup import Source, starting_plan
from areaflip.controller.plans.sync import StateSync
from areaflip.controller.state.directory import Directory, default_directory
from areaflip.controller.state.etcd_access import EtcdAccess
from areaflip.controller.state.store import StateStore
from areaflip.model.errors import AreaflipError, InputError
from areaflip.schemes.registry import schemes

if TYPE_CHECKING:
    from areaflip.controller.state.election import Election

log = logging.getLogger("areaflip")

_OPEN_FILES = 16_384


@dataclass(frozen=True)
class ServerSettings:
    listen: Address
    api: Address
    token: str
    damping: Damping
    other_apps: Sequence[str]
    tls: TlsFiles | None
    state: Path | None
    etcd: EtcdAccess | None
    versions: Sequence[Version]


def serve(source: Source, loader: PlanLoader, settings: ServerSettings) -> NoReturn:
    """Run until SIGINT or SIGTERM. The switches keep their tables and go on forwarding."""
    chosen, hang_ups = framework.current(), []
    signal.signal(signal.SIGHUP, lambda *_: hang_ups.append(True))
    tls = settings.tls.server_context() if settings.tls else None
    _allow_open_files()
    # Nobody is let in yet: a switch that waits in vain for a hello backs off for longer.
    api_socket, openflow_socket = _bind(settings.api, "--api"), _bind(settings.listen, "--listen")
    store, election = _state_store(source, settings)
    (revision, program), drained = starting_plan(
        store, source, loader, is_shared=bool(election), must_run=bool(settings.state)
    )
    network = program.plan.network.name
    source.forget()
    drained = drained._replace(provisional=not (settings.state or election))
    supervisor = Supervisor(program, settings.damping, drained, leads=not election)
    wires = Wires(chosen)
    for load in program.usual.values():  # any other flip is encoded when its switch calls
        wires[max(settings.versions)].prepare(load.tables)
    del program
    for scheme in schemes():
        scheme.load_runtime()
    gc.freeze()  # or a full collection would walk every entry, in the middle of a disaster

    manager = _load_apps(settings.other_apps, settings.versions)
    app: AreaflipApp = manager.instantiate(AreaflipApp, supervisor=supervisor, wires=wires)
    parts = app, loader, revision, store, hub.Semaphore()
    if election:
        from areaflip.controller.plans.shared_sync import SharedStateSync
    sync = SharedStateSync(election, *parts) if election else StateSync(*parts)
    reloader, map_worker = Reloader(sync, hub.spawn), MapWorker(loader.overrides, hub.Semaphore())
    operations = Operations(sync, reloader, chosen.name, map_worker)
    settings.api.listen("--api", api_socket)
    settings.listen.listen("--listen", openflow_socket)
    terms = tls, settings.versions, bool(settings.other_apps)
    _start_apps(manager, Listener(chosen, openflow_socket, *terms, operations.rejected))
    secured = " with TLS" if tls else ""
    log.info(
        "%s on %s: OpenFlow on %s%s, API and map on http://%s",
        *(network, chosen.name, settings.listen, secured, settings.api),
    )
    _handle_signals(reloader, election, bool(hang_ups))
    hub.spawn(sync.run)
    hub.spawn(reloader.run)
    chosen.serve_http(api_socket, make_api(operations, settings.token), MAX_PLAN_BYTES)
    os._exit(1)


def _bind(address: Address, option: str) -> socket.socket:
    """An address that the machine does not have yet, as during its boot, is not bad usage."""
    try:
        return address.bind(option)
    except InputError as error:
        if getattr(error.__cause__, "errno", None) in (errno.EADDRNOTAVAIL, socket.EAI_AGAIN):
            raise AreaflipError(f"{error}. Is its interface up?") from error
        raise


def _state_store(source: Source, settings: ServerSettings) -> tuple[StateStore, "Election | None"]:
    """With --state the source is not read here, so a bad file cannot stop a stored plan."""
    if not settings.etcd:
        path = settings.state or default_directory(source.network().name, settings.listen)
        directory = Directory(path)
        try:
            directory.lock()
        except InputError:
            if settings.state:  # the default one is optional, and StateSync says what is wrong
                raise
        return StateStore(framework.current().off_the_loop(directory)), None

    from areaflip.controller.state.election import Election
    from areaflip.controller.state.etcd import Etcd, EtcdStore

    name = f"{settings.api} on {socket.gethostname()}"
    election = Election(etcd := Etcd(settings.etcd, source.network().name), name)
    return StateStore(EtcdStore(etcd, election.term)), election


def _handle_signals(reloader: Reloader, election: "Election | None", wants_reload: bool) -> None:
    """os-ken's threads cannot be stopped, and there is nothing to save or undo."""
    stops: list[int] = []

    def campaign(election: "Election") -> None:
        from areaflip.controller.state.election import POLL_S

        while not stops:
            election.step()
            time.sleep(POLL_S)
        election.resign()
        os._exit(0)

    reloader.is_wanted = wants_reload
    signal.signal(signal.SIGHUP, lambda *_: setattr(reloader, "is_wanted", True))
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda n, _: stops.append(n) if election else os._exit(0))
    if election:
        hub.spawn(campaign, election)


def _load_apps(other_apps: Sequence[str], versions: Sequence[Version]) -> Any:
    chosen = framework.current()
    ofp_handler = chosen.module("controller.ofp_handler")
    wsgi: Any = chosen.module("app.wsgi") if chosen.name == "ryu" else None
    if other_apps:
        chosen.module("flags")
        chosen.module("topology.switches")  # these register options that apps expect
    options = chosen.module("cfg").CONF
    options(args=[], project="areaflip", default_config_files=[])
    if wsgi:
        options.set_override("wsapi_host", "127.0.0.1")

    manager = chosen.module("base.app_manager").AppManager.get_instance()
    for name in other_apps:
        try:
            found = manager.load_app(name)
        except Exception as error:
            raise InputError(f"--app {name}: cannot be loaded on {chosen.name}: {error}") from error
        if found is None:
            raise InputError(f"--app {name}: holds no app for {chosen.name}")
        if lacking := [v for v in versions if v not in (found.OFP_VERSIONS or versions)]:
            raise InputError(
                f"--app {name}: does not speak OpenFlow {lacking[0]!s}. See --openflow"
            )
    manager.load_apps([*other_apps, ofp_handler.__name__])
    return manager


def _start_apps(manager: Any, listener: Listener) -> None:
    chosen = framework.current()
    vars(chosen.module("controller.ofp_handler"))["OpenFlowController"] = lambda: listener
    manager.instantiate_apps(**manager.create_contexts())
    try:
        if chosen.name == "ryu" and (server := chosen.module("app.wsgi").start_service(manager)):
            hub.spawn(server)
    except OSError as error:
        raise InputError(f"--app: Ryu's web port, 8080, cannot be used: {error}") from error


def _allow_open_files() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < _OPEN_FILES:
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard % 2**63, _OPEN_FILES), hard))
