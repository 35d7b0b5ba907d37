"""Checking that compiled tables keep every promise of a plan."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from areaflip.dataplane.entries import ARP, IPV4, IPV6, PAYLOAD_TYPES
from areaflip.dataplane.failover_check import FailoverCheck
from areaflip.dataplane.layer_check import LayerCheck
from areaflip.dataplane.packet import Label
from areaflip.dataplane.rowsets import first_row, row_flags, row_set, rows_by_bit, rows_by_value
from areaflip.dataplane.tables import SwitchTables, Tables
from areaflip.dataplane.walker import LOOPS, Walk, Walker, frame
from areaflip.model.hazards import bits_of, union
from areaflip.model.layers import LAYERS
from areaflip.model.network import Port, Service
from areaflip.model.plan import Plan
from areaflip.model.units import format_bandwidth, format_delay

_PAYLOAD_NAMES = {IPV4: "IPv4", IPV6: "IPv6", ARP: "ARP"}


@dataclass(frozen=True)
class Violation:
    """``recovery_id`` is the first configuration that shows it, or None if only a flip does."""

    kind: str
    recovery_id: int | None
    message: str

    def __str__(self) -> str:
        when = "during a flip" if self.recovery_id is None else f"recovery ID {self.recovery_id}"
        return f"{when}: {self.message}"


@dataclass
class Verdict:
    walks: int = 0
    mid_flip_walks: int = 0
    failover_walks: int = 0
    violations: list[Violation] = field(default_factory=list)


def verify(
    plan: Plan, tables: Tables, progress: Callable[[int, int], None] | None = None
) -> Verdict:
    """Walk each service's frames, both ways and of each type, through all configurations.

    A served service must arrive unchanged, at its own port, on its planned route, clear of what
    has failed, within its delay and through a meter of its own. No link may be overbooked. In no
    mix of configurations may a frame loop or come out anywhere else, and a customer's own labels
    must be dropped. All that holds too with any one link or node down, for a service that the plan
    protects against it. ``progress`` is told how many services are done, and of how many.
    """
    verifier = _Verifier(plan, tables)
    for index, service in enumerate(plan.network.services):
        verifier.check_service(index, service)
        if progress:
            progress(index + 1, len(plan.network.services))
    verifier.check_capacity()
    verifier.check_skipped_flips(tables)
    return verifier.verdict


class _Promises(NamedTuple):
    """For one service, the rows in which it is served, is held, and takes each list of links."""

    served: int
    held: int
    routed: dict[tuple[int, ...], int]


class _Verifier:
    def __init__(self, plan: Plan, tables: Tables) -> None:
        self.verdict = Verdict()
        self._plan, self._network = plan, plan.network
        self._walker = Walker(
            plan.network, tables, len(plan.layers.sets.safe) if plan.layers else 0
        )
        self._layers = plan.layers and LayerCheck(plan, plan.layers, self._walker)
        self._tables = tables
        self._all_rows = (1 << len(plan.recovery_ids)) - 1
        self._rows_with = rows_by_bit(plan.patterns)
        self._link_at = {
            port: index for index, link in enumerate(plan.network.links) for port in link.ends
        }
        self._forgeries = {name: _first_labels(switch) for name, switch in tables.items()}
        self._meter_users: dict[tuple[str, int], tuple[str, int]] = {}
        self._load_bps: Counter[tuple[Port, int]] = Counter()  # by port and set of rows
        self._failovers = FailoverCheck(plan, self._cut_rows)

    def check_service(self, index: int, service: Service) -> None:
        choices, routes = self._plan.choices[:, index], self._plan.routes
        promises = _Promises(row_set(choices >= 0), row_set(self._plan.held[:, index]), {})
        for choice, rows in rows_by_value(choices).items():
            if choice >= 0:
                links = routes[choice].links
                promises.routed[links] = promises.routed.get(links, 0) | rows
        # Under its labels one payload is like another, so one is enough to try the detours,
        # unless they can begin or end at another of a site's nodes.
        is_guaranteed = service.protection != LAYERS  # after one more failure
        has_a_site = any(end not in self._network.node_index for end in service.ends)
        for side, access in enumerate(service.access):
            carried: dict[Port, int] = {}
            for payload in PAYLOAD_TYPES:
                who = f'{_PAYLOAD_NAMES[payload]} of "{service.name}" from "{service.ends[side]}"'
                failures = has_a_site or payload == PAYLOAD_TYPES[-1]
                walks = list(self._walker.walk(access.port, frame(access, payload), failures))
                if self._layers and failures:
                    for finding in self._layers.check_walks(who, index, side, walks):
                        self._report(*finding)
                walks = [walk._replace(rows=walk.rows & self._all_rows) for walk in walks]
                for walk in walks:
                    self.verdict.walks += 1
                    self.verdict.mid_flip_walks += not walk.rows
                    self.verdict.failover_walks += bool(walk.failed)
                    if self._is_safe(who, walk, service, side) and not walk.failed:
                        self._check_promises(who, walk, service, side, promises)
                    for port in () if walk.failed else walk.exits:
                        carried[port] = carried.get(port, 0) | walk.rows
                if failures and is_guaranteed:
                    for finding in self._failovers.check_walks(who, index, side, walks):
                        self._report(*finding)
            if is_guaranteed:
                self._failovers.book(walks, service.bandwidth_bps)
            for port, rows in carried.items():
                self._load_bps[port, rows] += service.bandwidth_bps
            self._check_forged_labels(service, side)

    def check_capacity(self) -> None:
        """Held services count in full, since a drained area carries them from end to end."""
        count = len(self._plan.recovery_ids)
        loads = {port: np.zeros(count, np.int64) for port in self._link_at}
        for (port, rows), bandwidth_bps in self._load_bps.items():
            if port in loads:
                loads[port][row_flags(rows, count)] += bandwidth_bps
        for port, load_bps in loads.items():
            link = self._network.links[self._link_at[port]]
            if rows := row_set(load_bps > link.capacity_bps):
                far = link.ends[link.ends[0] == port].switch
                self._report(
                    "overbooked",
                    rows,
                    f'the link from "{port.switch}" to "{far}" carries '
                    f"{format_bandwidth(int(load_bps[first_row(rows)]))} and has "
                    f"{format_bandwidth(link.capacity_bps)}",
                )
        for finding in self._failovers.check_capacity(loads):
            self._report(*finding)
        for finding in self._layers.check_tables(self._tables, loads) if self._layers else ():
            self._report(*finding)

    def check_skipped_flips(self, tables: Tables) -> None:
        """A flip passes a switch by between rows of equal behaviour, so they must be alike."""
        for name, switch in tables.items():
            behaviour = np.array(switch.behaviour, np.int32)
            _, firsts, kinds = np.unique(behaviour, return_index=True, return_inverse=True)
            for fork in self._walker.models[name].forks:
                inside = row_flags(fork & (1 << len(behaviour)) - 1, len(behaviour))
                if split := row_set(inside != inside[firsts][kinds]):
                    self._report("stale", split, f'a flip skips "{name}", whose forwarding changes')
                    break

    def _is_safe(self, who: str, walk: Walk, service: Service, side: int) -> bool:
        """Check what must hold even while the switches disagree."""
        goal = service.access[1 - side]
        if walk.fault:
            kind = "loop" if walk.fault.startswith(LOOPS) else "mishandled"
            return self._report(kind, walk.rows, f"{who}: {walk.fault}")
        if walk.delivered is None:
            return True
        expected = frame(goal, walk.packet.payload)
        if (walk.delivered, walk.packet.vlans, walk.packet.labels) != (
            goal.port,
            expected.vlans,
            (),
        ):
            switch, number = walk.delivered
            return self._report(
                "misdelivered",
                walk.rows,
                f'{who} leaves port {number} of "{switch}" with VLANs {list(walk.packet.vlans)} '
                f"and labels {[label.value for label in walk.packet.labels]}",
            )
        user = service.name, side
        rates_bps = [
            self._walker.models[switch].meters[meter_id].rate_kbps * 1000
            for switch, meter_id in walk.meters
            if self._meter_users.setdefault((switch, meter_id), user) == user
        ]
        if len(rates_bps) != 1 or not 0 <= rates_bps[0] - service.bandwidth_bps < 1000:
            return self._report("policing", walk.rows, f"{who} has no meter of its own at its rate")
        return True

    def _check_promises(
        self, who: str, walk: Walk, service: Service, side: int, promises: _Promises
    ) -> None:
        served, held = walk.rows & promises.served, promises.held
        if walk.delivered is None:
            if rows := served | walk.rows & held:
                self._report("undelivered", rows, f'{who} is dropped at "{walk.switches[-1]}"')
            return
        cut = self._cut_rows(walk)
        if rows := walk.rows & ~served & ~held & ~cut:
            self._report("unplanned", rows, f"{who} is delivered, and the plan has no room for it")
        if rows := served & cut:
            self._report("failed_area", rows, f"{who} crosses what has failed: {_path(walk)}")
        links = tuple(self._link_at[port] for port in walk.exits if port in self._link_at)
        delay_us = sum(self._network.links[link].delay_us for link in links)
        if served and service.max_delay_us is not None and delay_us > service.max_delay_us:
            bound = format_delay(service.max_delay_us)
            self._report("delay", served, f"{who} takes {format_delay(delay_us)}, over {bound}")
        if rows := served & ~promises.routed.get(links[::-1] if side else links, 0):
            self._report("route", rows, f"{who} is off its route: {_path(walk)}")

    def _check_forged_labels(self, service: Service, side: int) -> None:
        access = service.access[side]
        for node in self._network.attachments[access.port.switch]:
            for labels in self._forgeries[node]:
                forged = frame(access, IPV4)._replace(labels=labels)
                for walk in self._walker.walk(access.port, forged):
                    if walk.delivered or any(port in self._link_at for port in walk.exits):
                        message = f'labelled frames on the port of "{service.name}" get through'
                        self._report("isolation", walk.rows & self._all_rows, message)
                        return

    def _cut_rows(self, walk: Walk) -> int:
        """The rows whose patterns destroy a switch or cut a link on a walk."""
        hazards = self._network.hazards
        links = (self._link_at[port] for port in walk.exits if port in self._link_at)
        met = union(hazards.of_switch[switch] for switch in walk.switches)
        met |= union(hazards.of_link[link] for link in links)
        return union(self._rows_with.get(bit, 0) for bit in bits_of(met))

    def _report(self, kind: str, rows: int, message: str) -> bool:
        recovery_id = self._plan.table_ids[first_row(rows)] if rows else None
        self.verdict.violations.append(Violation(kind, recovery_id, message))
        return False


def _path(walk: Walk) -> str:
    return " > ".join(walk.switches)


def _first_labels(switch: SwitchTables) -> list[tuple[Label, ...]]:
    """Label stacks that a node would act on if they came from a link: one of each depth."""
    stacks: dict[int, tuple[Label, ...]] = {}
    for flow in switch.flows:
        fields = {match.field: match.value for match in flow.match}
        if "mpls_label" in fields:
            depth = 1 if fields.get("mpls_bos") else 2
            stacks.setdefault(depth, (Label(fields["mpls_label"], 64),) * depth)
    return list(stacks.values())
