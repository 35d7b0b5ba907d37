"""Checking that compiled tables keep every promise of a plan."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from areaflip.dataplane.entries import ARP, IPV4, IPV6, PAYLOAD_TYPES
from areaflip.dataplane.rowsets import row_flags, row_set, rows_by_bit, rows_by_value
from areaflip.dataplane.tables import SwitchTables, Tables
from areaflip.dataplane.verifier.bookings import Bookings, Finding
from areaflip.dataplane.verifier.failover_check import FailoverCheck
from areaflip.dataplane.verifier.packet import Label, Packet
from areaflip.dataplane.verifier.tunnels import Tunnel, Tunnels
from areaflip.dataplane.verifier.verdict import Verdict
from areaflip.dataplane.verifier.walker import LOOPS, Walk, Walker, frame, tags
from areaflip.model.bulk import without_collecting
from areaflip.model.domains import bits_of, union
from areaflip.model.network import Port, Service
from areaflip.model.plan import Plan
from areaflip.model.units import format_delay
from areaflip.schemes.registry import in_plan

_PAYLOAD_NAMES = {IPV4: "IPv4", IPV6: "IPv6", ARP: "ARP"}


def verify(plan: Plan, tables: Tables) -> Verdict:
    """Walk each service's frames, both ways and of each type, through all configurations.

    A served service must arrive unchanged, at its own port, on its planned route, clear of what
    has failed, within its delay and through a meter of its own. No link may be overbooked. In no
    mix of configurations may a frame loop or come out anywhere else, and a customer's own labels
    must be dropped. All that holds too with any one link or node down, for a service that the plan
    protects against it.
    """
    return conclude(plan, [examine(plan, tables, range(len(plan.network.services)))])


class Share(NamedTuple):
    """What has been found about some of the services."""

    verdict: Verdict
    bookings: Bookings


@without_collecting()
def examine(
    plan: Plan,
    tables: Tables,
    services: Sequence[int],
    progress: Callable[[int, int], None] | None = None,
) -> Share:
    """The part of `verify` that can be shared out. ``progress`` is told of each service."""
    verifier = _Verifier(plan, tables)
    for done, index in enumerate(services, 1):
        verifier.check_service(index)
        if progress:
            progress(done, len(services))
    verifier.check_tables(tables)
    return Share(verifier.verdict, verifier.bookings)


def conclude(plan: Plan, shares: Sequence[Share]) -> Verdict:
    """Merge shares that together hold each service once, and check their total load."""
    verdict, bookings = Verdict(), Bookings()
    for share in shares:
        verdict.take_in(share.verdict)
        verdict.report(plan, *bookings.take_in(share.bookings))
    verdict.report(plan, *bookings.findings(plan))
    verdict.violations = list(dict.fromkeys(verdict.violations))
    return verdict


class _Promises(NamedTuple):
    """For one service, the rows in which it is served, is held, and takes each list of links."""

    served: int
    held: int
    routed: dict[tuple[int, ...], int]


class _Verifier:
    def __init__(self, plan: Plan, tables: Tables) -> None:
        self.verdict, self.bookings = Verdict(), Bookings()
        self._plan, self._network, self._arcs = plan, plan.network, plan.network.arcs
        self._checkers = [scheme.checker(plan) for scheme in in_plan(plan)]
        self._walker = Walker(plan.network, tables, sum(each.returns for each in self._checkers))
        self._walks_all = any(each.watches_all for each in self._checkers)
        self._unreserved = {
            value for s in in_plan(plan) if not s.tier.is_guaranteed for value in s.protections
        }
        self._all_rows = (1 << len(plan.recovery_ids)) - 1
        self._rows_with = rows_by_bit(plan.patterns)
        self._forgeries = {name: _first_labels(switch) for name, switch in tables.items()}
        self._failovers = FailoverCheck(plan, self._cut_rows)
        self._tunnels = Tunnels(self._walker, plan.network.far_end)
        self._keeps: dict[tuple[Tunnel, int, bytes, int | None], bool] = {}
        self._tunnelled, self._tunnelled_bps = Counter[Tunnel](), Counter[Tunnel]()

    def check_service(self, index: int) -> None:
        plan, service = self._plan, self._network.services[index]
        has_a_site = any(end not in self._network.node_index for end in service.ends)
        is_plain = service.protection == "none" and not (has_a_site or self._walks_all)
        fate = blake2b(plan.choices[:, index].tobytes() + plan.held[:, index].tobytes()).digest()
        for side in (0, 1):
            if not (is_plain and self._passes_in_a_tunnel(index, side, fate)):
                self._walk_in_full(index, side, has_a_site)
            self._check_forged_labels(service, side)

    def check_tables(self, tables: Tables) -> None:
        for tunnel, bandwidth_bps in self._tunnelled_bps.items():
            self._book(tunnel.walks, bandwidth_bps)
            self.verdict.count(tunnel.walks, len(PAYLOAD_TYPES) * self._tunnelled[tunnel])
        for checker in self._checkers:
            self._report(*checker.check_tables(tables, self._walker, self.bookings))
        self._report(*self._skipped_flips(tables))

    def _passes_in_a_tunnel(self, index: int, side: int, fate: bytes) -> bool:
        """True if a full walk would find no fault. ``fate`` is a hash of the service's choices."""
        service = self._network.services[index]
        entrance, goal = service.access[side], service.access[1 - side]
        if not (passage := self._tunnels.passage(entrance, goal)):
            return False
        tunnel, meter_id = passage
        if (key := (tunnel, side, fate, service.max_delay_us)) not in self._keeps:
            promises = self._promises(index)
            broken = (self._broken("", walk, service, side, promises) for walk in tunnel.walks)
            self._keeps[key] = not any(map(any, broken))
        meters = [(entrance.port.switch, meter_id)] if meter_id else []
        if not self._keeps[key] or (tunnel.arrivals and not self._polices(meters, service, side)):
            return False
        self._tunnelled[tunnel] += 1
        self._tunnelled_bps[tunnel] += service.bandwidth_bps
        return True

    def _walk_in_full(self, index: int, side: int, has_a_site: bool) -> None:
        service, promises = self._network.services[index], self._promises(index)
        is_guaranteed = service.protection not in self._unreserved  # after one more failure
        access, all_walks = service.access[side], []
        for payload in PAYLOAD_TYPES:
            who = f'{_PAYLOAD_NAMES[payload]} of "{service.name}" from "{service.ends[side]}"'
            # Under its labels one payload is like another, so one is enough to try the detours,
            # unless they can begin or end at another of a site's nodes.
            failures = has_a_site or payload == PAYLOAD_TYPES[-1]
            walks = self._walker.walk(access.port, frame(access, payload), failures)
            for checker in self._checkers if failures else ():
                self._report(*checker.check_walks(who, index, side, walks))
            walks = [walk._replace(rows=walk.rows & self._all_rows) for walk in walks]
            for walk in walks:
                if harm := self._harm(who, walk, service, side):
                    self._report(harm)
                elif not walk.failed:
                    self._report(*self._broken(who, walk, service, side, promises))
            if failures and is_guaranteed:
                self._report(*self._failovers.check_walks(who, index, walks))
            all_walks += walks
        if is_guaranteed:
            self._failovers.book(self.bookings, walks, service.bandwidth_bps)
        self.verdict.count(all_walks)
        self._book(all_walks, service.bandwidth_bps)

    def _promises(self, index: int) -> _Promises:
        choices, routes = self._plan.choices[:, index], self._plan.routes
        promises = _Promises(row_set(choices >= 0), row_set(self._plan.held[:, index]), {})
        for choice, rows in rows_by_value(choices).items():
            if choice >= 0:
                links = routes[choice].links
                promises.routed[links] = promises.routed.get(links, 0) | rows
        return promises

    def _book(self, walks: list[Walk], bandwidth_bps: int) -> None:
        carried: dict[Port, int] = {}
        for walk in walks:
            for port in () if walk.failed else walk.exits:
                carried[port] = carried.get(port, 0) | walk.rows & self._all_rows
        for key in carried.items():
            self.bookings.load_bps[key] += bandwidth_bps

    def _skipped_flips(self, tables: Tables) -> Iterator[Finding]:
        """A flip skips a switch between rows of equal ``behaviour``, so they must forward alike."""
        for name, switch in tables.items():
            behaviour = np.array(switch.behaviour, np.int32)
            _, firsts, kinds = np.unique(behaviour, return_index=True, return_inverse=True)
            for fork in self._walker.models[name].forks:
                inside = row_flags(fork & (1 << len(behaviour)) - 1, len(behaviour))
                if split := row_set(inside != inside[firsts][kinds]):
                    yield "stale", split, f'a flip skips "{name}", whose forwarding changes'
                    break

    def _harm(self, who: str, walk: Walk, service: Service, side: int) -> Finding | None:
        """A fault that must not happen even during a flip: a loop, misdelivery, or no meter."""
        goal, (_, vlans, labels, _, _) = service.access[1 - side], walk.packet
        if walk.fault:
            kind = "loop" if walk.fault.startswith(LOOPS) else "mishandled"
            return kind, walk.rows, f"{who}: {walk.fault}"
        if walk.delivered is None:
            return None
        if (walk.delivered, vlans, labels) != (goal.port, tags(goal), ()):
            switch, number = walk.delivered
            headers = f"VLANs {list(vlans)} and labels {[label.value for label in labels]}"
            message = f'{who} leaves port {number} of "{switch}" with {headers}'
            return "misdelivered", walk.rows, message
        if not self._polices(walk.meters, service, side):
            return "policing", walk.rows, f"{who} has no meter of its own at its rate"
        return None

    def _polices(self, meters: Sequence[tuple[str, int]], service: Service, side: int) -> bool:
        user = service.name, side
        rates_bps = [
            self._walker.models[switch].meters[meter_id].rate_kbps * 1000
            for switch, meter_id in meters
            if self.bookings.meter_users.setdefault((switch, meter_id), user) == user
        ]
        return len(rates_bps) == 1 and 0 <= rates_bps[0] - service.bandwidth_bps < 1000

    def _broken(
        self, who: str, walk: Walk, service: Service, side: int, promises: _Promises
    ) -> Iterator[Finding]:
        served, held = walk.rows & promises.served, promises.held
        if walk.delivered is None:
            if rows := served | walk.rows & held:
                yield "undelivered", rows, f'{who} is dropped at "{walk.switches[-1]}"'
            return
        cut = self._cut_rows(walk)
        if rows := walk.rows & self._all_rows & ~served & ~held & ~cut:
            yield "unplanned", rows, f"{who} is delivered, and the plan has no room for it"
        if rows := served & cut:
            yield "failed_area", rows, f"{who} crosses what has failed: {_path(walk)}"
        path = walk.path(self._arcs)
        links, delay_us = tuple(self._arcs.links_of(path)), self._arcs.delay_of(path)
        if served and service.max_delay_us is not None and delay_us > service.max_delay_us:
            bound = format_delay(service.max_delay_us)
            yield "delay", served, f"{who} takes {format_delay(delay_us)}, over {bound}"
        if rows := served & ~promises.routed.get(links[::-1] if side else links, 0):
            yield "route", rows, f"{who} is off its route: {_path(walk)}"

    def _check_forged_labels(self, service: Service, side: int) -> None:
        port, vlans = service.access[side].port, tags(service.access[side])
        for node in self._network.attachments[port.switch]:
            for labels in self._forgeries[node]:
                forged = Packet(IPV4, vlans, labels, port.number)
                if self._walker.models[port.switch].drops(forged):
                    continue
                for walk in self._walker.walk(port, forged):
                    if walk.delivered or self._arcs.links_of(walk.path(self._arcs)):
                        message = f'labelled frames on the port of "{service.name}" get through'
                        self._report(("isolation", walk.rows & self._all_rows, message))
                        return

    def _cut_rows(self, walk: Walk) -> int:
        """The rows whose patterns destroy a switch or cut a link on a walk."""
        met = self._network.domains.of_switch[walk.switches[0]]
        met |= union(self._arcs.domains[arc] for arc in walk.path(self._arcs))
        return union(self._rows_with.get(bit, 0) for bit in bits_of(met))

    def _report(self, *findings: Finding) -> None:
        self.verdict.report(self._plan, *findings)


def _path(walk: Walk) -> str:
    return " > ".join(walk.switches)


def _first_labels(switch: SwitchTables) -> list[tuple[Label, ...]]:
    """Label stacks that a node would act on if they came from a link: one of each depth."""
    stacks: dict[int, tuple[Label, ...]] = {}
    for flow in switch.flows:
        fields = {field: value for field, value, _ in flow.match}
        if "mpls_label" in fields:
            depth = 1 if fields.get("mpls_bos") else 2
            stacks.setdefault(depth, (Label(fields["mpls_label"], 64),) * depth)
            if len(stacks) == 2:
                break
    return list(stacks.values())
