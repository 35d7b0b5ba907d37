"""The traffic-engineering database as OSPF-TE in a capture file: ``lsdb`` and ``route``."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from areaflip.cli import options as o
from areaflip.cli.console import print_json, print_table
from areaflip.controller.address import DEFAULT_API
from areaflip.model.errors import AreaflipError, counted
from areaflip.model.network import Metric
from areaflip.model.units import format_bandwidth, parse_bandwidth, parse_delay


def lsdb(
    output: Annotated[Path, o.output("FILE.pcap", "Where to write.")],
    source: Annotated[
        str | None, Argument(metavar="[PLAN]", help="Its healthy network, and no controller's.")
    ] = None,
    api: o.Api = DEFAULT_API,
    token_file: o.TokenFile = None,
) -> None:
    """Write a controller's view of the links as OSPF-TE LSAs."""
    from areaflip.cli.sources import load_plan, refuse_to_overwrite
    from areaflip.formats.files import write_atomically
    from areaflip.model.state import NetworkState
    from areaflip.schemes.delivery import deliver
    from areaflip.schemes.restoration.ospf_capture import capture_bytes
    from areaflip.schemes.restoration.te_database import TeLink
    from areaflip.schemes.restoration.te_links import database

    if source is None:
        found = o.client(api, token_file).resource("te")
        links = [TeLink(**link | {"ports": tuple(link["ports"])}) for link in found["te_links"]]
        at = time.time()
    else:
        refuse_to_overwrite(source, output)
        links, at = database(deliver(load_plan(source), NetworkState())), 0.0
    write_atomically(output, capture_bytes(links, at))
    print(f"{output}: {counted(len(links) // 2, 'link')}, each in both directions")


def route(
    capture: Annotated[Path, Argument(metavar="FILE.pcap", help="OSPF-TE link-state updates.")],
    first: Annotated[str, Argument(metavar="FROM", help="A node's name, or else its router ID.")],
    second: Annotated[str, Argument(metavar="TO")],
    bandwidth: Annotated[str, Option(help="That every link must have free.")] = "1 bps",
    max_delay: Annotated[str | None, Option(metavar="DELAY", help="One way.")] = None,
    metric: Annotated[Metric, Option(help="What to keep low.")] = "path-count",
    as_json: o.Json = False,
) -> None:
    """Find a route in a capture of OSPF-TE LSAs."""
    from areaflip.formats.files import read_bytes
    from areaflip.importing.units import quantity
    from areaflip.schemes.restoration.ospf_capture import parse_capture
    from areaflip.schemes.restoration.te_links import route_in

    bandwidth_bps = quantity(bandwidth, parse_bandwidth, "--bandwidth") or 0
    max_delay_us = quantity(max_delay, parse_delay, "--max-delay")
    links = parse_capture(read_bytes(capture), str(capture))
    hops = route_in(links, (first, second), bandwidth_bps, max_delay_us, metric)
    path, delay_ms = [first, *(hop.target for hop in hops)], sum(h.delay_us for h in hops) / 1000
    if as_json:
        found = {"path": path, "delay_ms": delay_ms, "links": [hop._asdict() for hop in hops]}
        print_json(found if hops else {"path": None})
    elif hops:
        print(f"{' > '.join(path)}, in {delay_ms:.3f} ms")
        rows = [(h.source, h.target, f"{h.paths:,}", format_bandwidth(h.free_bps)) for h in hops]
        print_table([("From", "To", "Paths", "Free"), *rows], numeric=[2, 3])
    if not hops:
        raise AreaflipError(f'no route from "{first}" to "{second}" has room and is quick enough')
