"""Starting a controller process: tables, framework, listeners."""

import gc
import logging
import os
import signal
import socket
from dataclasses import dataclass
from typing import Any, NoReturn

from areaflip.controller import framework
from areaflip.controller.address import Address
from areaflip.controller.api.routes import make_api
from areaflip.controller.core import Controller
from areaflip.controller.openflow.app import AreaflipApp, hub
from areaflip.controller.openflow.codec import Codec
from areaflip.controller.openflow.wire import Wire
from areaflip.dataplane.compiler import compile_tables
from areaflip.dataplane.entries import FlipMode
from areaflip.model.errors import InputError
from areaflip.model.plan import Plan
from areaflip.recovery.restoration.central import load_kernel

log = logging.getLogger("areaflip")


@dataclass(frozen=True)
class Settings:
    listen: Address
    api: Address
    token: str
    mode: FlipMode | None  # None picks for each switch
    wait_to_restore_s: float
    other_apps: list[str]


def serve(plan: Plan, settings: Settings) -> NoReturn:
    """Run until SIGINT or SIGTERM. The switches keep their tables and go on forwarding."""
    api_socket = _bind(settings.api, "--api")
    with _bind(settings.listen, "--listen") as trial:  # the framework would only log a failure
        openflow_host = trial.getsockname()[0]

    modes = [settings.mode] if settings.mode else [FlipMode.SELECTOR, FlipMode.POINTERS]
    tables = {mode: compile_tables(plan, mode) for mode in modes}
    wire = Wire(Codec(framework.current()), tables)
    # Any other mode is encoded when a switch turns out to need it.
    for switch in plan.network.dpids:
        wire.prepare(modes[0], switch)
    controller = Controller(plan, tables, settings.wait_to_restore_s)
    if controller.restoring.is_on:
        load_kernel()
    gc.freeze()  # or a full collection would walk every entry, in the middle of a disaster

    app = _start_apps(Address(openflow_host, settings.listen.port), settings, controller, wire)
    log.info(
        "%s on %s: OpenFlow on %s, API on http://%s",
        *(plan.network.name, framework.current().name, settings.listen, settings.api),
    )
    for number in (signal.SIGINT, signal.SIGTERM):
        # os-ken's threads cannot be stopped, and there is nothing to save or undo.
        signal.signal(number, lambda *_: os._exit(0))
    framework.current().serve_http(api_socket, make_api(app, settings.token))
    os._exit(1)


def _start_apps(
    listen: Address, settings: Settings, controller: Controller, wire: Wire
) -> AreaflipApp:
    chosen = framework.current()
    ofp_handler = chosen.module("controller.ofp_handler")
    wsgi: Any = chosen.module("app.wsgi") if chosen.name == "ryu" else None
    if settings.other_apps:
        chosen.module("flags")
        chosen.module("topology.switches")  # these register options that apps expect
    options = chosen.module("cfg").CONF
    options(args=[], project="areaflip", default_config_files=[])
    options.set_override("ofp_listen_host", listen.host)
    options.set_override("ofp_tcp_listen_port", listen.port)
    if wsgi:
        options.set_override("wsapi_host", "127.0.0.1")

    manager = chosen.module("base.app_manager").AppManager.get_instance()
    for name in settings.other_apps:
        try:
            found = manager.load_app(name)
        except Exception as error:
            raise InputError(f"--app {name}: cannot be loaded on {chosen.name}: {error}") from error
        if found is None:
            raise InputError(f"--app {name}: holds no app for {chosen.name}")
        if 0x04 not in (found.OFP_VERSIONS or [0x04]):
            raise InputError(f"--app {name}: does not speak OpenFlow 1.3")
    manager.load_apps([*settings.other_apps, ofp_handler.__name__])
    contexts = manager.create_contexts()
    app: AreaflipApp = manager.instantiate(AreaflipApp, controller=controller, wire=wire)
    manager.instantiate_apps(**contexts)
    try:
        if wsgi and (other_apps_server := wsgi.start_service(manager)):
            hub.spawn(other_apps_server)
    except OSError as error:
        raise InputError(f"--app: Ryu's web port, 8080, cannot be used: {error}") from error
    return app


def _bind(address: Address, option: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    listener = socket.socket(family)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind(address)
        listener.listen()
    except OSError as error:
        listener.close()
        raise InputError(f"{option}: cannot listen on {address}: {error.strerror}") from error
    return listener
