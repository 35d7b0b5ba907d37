"""Running a controller and talking to one: ``controller``, ``status`` and ``flip``."""

import logging
import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from areaflip.cli import options as o
from areaflip.cli.console import print_json, warn
from areaflip.controller.address import DEFAULT_API, DEFAULT_OPENFLOW, Address
from areaflip.controller.api.client import is_flip_pending
from areaflip.controller.api.status_text import drained, status_lines
from areaflip.controller.openflow.versions import parse_versions
from areaflip.controller.tokens import find_or_make_token
from areaflip.model.domains import split_names
from areaflip.model.errors import AreaflipError, InputError, counted, first_few

if TYPE_CHECKING:
    from areaflip.model.network import Network
    from areaflip.model.plan import Plan


class _SourceFile:
    """The controller's file, read at most once, since it may be a pipe."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._loaded: Network | Plan | None = None

    def network(self) -> "Network":
        from areaflip.importing.sources import network_of

        return network_of(self._read())

    def plan(self) -> "Plan":
        from areaflip.cli.sources import as_plan

        return as_plan(self._read(), self._source, quiet=True)

    def forget(self) -> None:
        self._loaded = None

    def _read(self) -> "Network | Plan":
        from areaflip.cli.sources import load

        self._loaded = self._loaded or load(self._source)
        return self._loaded


def controller(
    source: o.PlanSource,
    listen: o.Listen = DEFAULT_OPENFLOW,
    api: o.Api = DEFAULT_API,
    flip: o.Flip = "auto",
    framework: o.Framework = None,
    openflow: o.OpenFlowVersions = None,
    other_apps: o.OtherApps = None,
    wait_to_restore: o.WaitToRestore = 10.0,
    max_wait_to_restore: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            min=0,
            callback=o.finite,
            help="How far flapping may lengthen that wait. 16 times without this.",
        ),
    ] = None,
    restoration: o.Restoration = None,
    token_file: o.TokenFile = None,
    state: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where to keep the running plan and the drains over a restart."),
    ] = None,
    etcd: Annotated[
        list[str] | None,
        Option(
            metavar="URL,URL", help="Elect a leader among controllers, and keep the state there."
        ),
    ] = None,
    etcd_credentials: o.EtcdCredentials = None,
    etcd_cert: o.EtcdCert = None,
    etcd_key: o.TlsKey = None,
    etcd_ca: o.EtcdAuthority = None,
    tls_cert: o.TlsCert = None,
    tls_key: o.TlsKey = None,
    tls_ca: o.TlsAuthority = None,
) -> None:
    """Install the tables, watch for failures, flip and restore.

    SIGHUP reloads the plan.
    """
    from areaflip.controller import framework as frameworks
    from areaflip.controller.state.etcd_access import etcd_access

    addresses = Address.parse(listen, "--listen"), Address.parse(api, "--api")
    tls = o.tls_files(tls_cert, tls_key, tls_ca)
    versions = parse_versions(openflow or ["1.3" if other_apps else "1.3,1.4,1.5"])
    etcd_tls = etcd_cert, etcd_key, etcd_ca
    if etcd and (state or not split_names(etcd, ())):
        raise InputError("--etcd needs an address, and keeps the state in place of --state")
    if not etcd and (etcd_credentials or any(etcd_tls)):
        raise InputError("--etcd-credentials, --etcd-cert, --etcd-key and --etcd-ca need --etcd")
    access = etcd_access(etcd, etcd_credentials, etcd_tls, tls) if etcd else None
    frameworks.start(framework)

    from areaflip.cli.sources import load_plan
    from areaflip.controller.detection.damping import Damping
    from areaflip.controller.plans.preparing import PlanLoader
    from areaflip.controller.server import ServerSettings, serve
    from areaflip.controller.state.store import RECORD

    file = _SourceFile(source)
    if not (state and os.path.exists(state / RECORD)):
        file.network()  # with no stored plan to fall back on, refuse a bad file before all else
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.INFO)
    for package in ("ryu", "os_ken"):  # quieten their app loaders, but not their apps
        logging.getLogger(f"{package}.base").setLevel(logging.WARNING)
    loader = PlanLoader(
        source if source.startswith("topohub:") else os.path.abspath(source),
        partial(load_plan, quiet=True),
        o.flip_modes(flip),
        o.restoration_overrides(restoration),
    )
    most_s = 16 * wait_to_restore if max_wait_to_restore is None else max_wait_to_restore
    settings = ServerSettings(
        *addresses,
        token=find_or_make_token(token_file),
        damping=Damping(wait_to_restore, most_s),
        other_apps=other_apps or [],
        tls=tls,
        state=state,
        etcd=access,
        versions=versions,
    )
    serve(file, loader, settings)


def status(
    api: o.Api = DEFAULT_API, token_file: o.TokenFile = None, as_json: o.Json = False
) -> None:
    """Show a running controller's state."""
    _print_status(o.client(api, token_file).status(), as_json)


def flip(
    drain: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Move traffic off these areas, risks, nodes or links."),
    ] = None,
    release: Annotated[
        list[str] | None, Option(metavar="A,B", help="End the drain of these.")
    ] = None,
    release_all: Annotated[bool, Option("--release-all", help="End every drain.")] = False,
    force: Annotated[bool, Option("--force", help="Do it even if services must stop.")] = False,
    api: o.Api = DEFAULT_API,
    token_file: o.TokenFile = None,
    as_json: o.Json = False,
) -> None:
    """Drain areas, risks, nodes or links, or release them.

    Waits until the switches have confirmed the flip.
    """
    if not (split_names([*(drain or []), *(release or [])], ()) or release_all):
        raise InputError("say what to do: --drain A,B, --release A,B or --release-all")
    client = o.client(api, token_file)
    released = drained(client.status()) if release_all else release or []
    state = client.await_flip(client.flip(drain or [], released, force))
    _print_status(state, as_json)
    if drain and (staying := state.get("staying")):
        names = first_few(staying, most=20)
        warn(f"{counted(len(staying), 'service')} cannot leave what is drained: {names}")
    if state.get("state_error"):
        warn(f"a restart would forget this, as it is not stored yet: {state['state_error']}")
    if is_flip_pending(state):
        raise AreaflipError("the flip stands, but not every switch has confirmed it")


def _print_status(state: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(state)
    else:
        print("\n".join(status_lines(state)))
