"""Collecting one switch's entries.

*Steering* says which group a tunnel's packets go to in each configuration. It becomes either a
pointer group, which a flip rewrites, or flows that match the recovery ID set by the selector group.
"""

import hashlib
from collections.abc import Hashable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from areaflip.dataplane import entries as e
from areaflip.dataplane.numbering import Numbering, Numbers
from areaflip.dataplane.selector import RuleMaker
from areaflip.dataplane.tables import SwitchTables
from areaflip.model.plan import Plan

# Groups that point at others have the lower IDs. There are two selectors, for a change of plan.
SELECTOR_GROUPS = range(1, 1_000_001, 999_999)
POINTER_GROUPS = range(2, 1_000_000)
PATH_GROUPS = range(1_000_001, e.MAX_GROUP_ID + 1)
METERS = range(1, 2**24)
DROP = 0
"""In steering, stands for no group."""

# All are far above the priorities that Ryu's sample apps use, so those never see our traffic.
RESTORE, FORWARD, REFUSE = 3000, 2000, 1000

_TOP_PRIORITY = 0xFFFF
_IS_MPLS, _IS_BOTTOM = e.Match("eth_type", e.MPLS), (e.Match("mpls_bos", 0), e.Match("mpls_bos", 1))
_MIN_BURST_KBITS, _MAX_BURST_KBITS = 50, 2**32 - 1  # four full frames, and all that OpenFlow has


def meter(meter_id: int, bandwidth_bps: int, burst_us: int) -> e.Meter:
    rate_kbps = -(-bandwidth_bps // 1000)
    burst_kbits = max(round(rate_kbps * (burst_us / 10**6)), _MIN_BURST_KBITS)
    return e.Meter(meter_id, rate_kbps, min(burst_kbits, _MAX_BURST_KBITS))


def meter_ids(numbering: Numbering, switch: str) -> Numbers:
    """A switch's meter IDs. The key for one is what the meter polices, and its bandwidth."""
    return numbering.of(f'meters of "{switch}"', METERS)


def digest(*parts: object) -> bytes:
    """A short key for something long."""
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).digest()


def label_flow(label: int, bottom: bool, actions: tuple[e.Action, ...]) -> e.Flow:
    match = _IS_MPLS, e.Match("mpls_label", label), _IS_BOTTOM[bottom]
    return e.Flow(e.Table.LABELS, FORWARD, match, actions)


class Selector:
    """What the selector group needs for a plan. It is the same in every switch, so all share it."""

    def __init__(self, plan: Plan, numbering: Numbering) -> None:
        self.recovery_ids = recovery_ids = plan.table_ids
        self.meaning = digest(recovery_ids, list(plan.network.domains.bit))
        self.group_id = numbering.of("selectors", SELECTOR_GROUPS)(self.meaning)
        self.pointers = np.arange(len(recovery_ids), dtype=np.int32).reshape(-1, 1)

    @cached_property
    def versions(self) -> tuple[e.Group, ...]:
        return tuple(
            e.Group(
                self.group_id, (e.SetField("metadata", recovery_id), e.Resubmit(e.Table.SELECT))
            )
            for recovery_id in self.recovery_ids
        )

    @cached_property
    def rule_maker(self) -> RuleMaker:
        return RuleMaker(self.recovery_ids)


class SwitchBuilder:
    def __init__(
        self, name: str, mode: e.FlipMode, selector: Selector, numbering: Numbering, burst_us: int
    ) -> None:
        self.mode, self._selector, self._burst_us = mode, selector, burst_us
        self.flows: list[e.Flow] = []
        self._meters: list[e.Meter] = []
        self._groups: dict[
            tuple[e.Action, ...] | tuple[e.Bucket, ...], e.Group | e.FailoverGroup
        ] = {}
        self._steering: dict[int, NDArray[np.int32]] = {}  # by pointer
        self._meter_id = meter_ids(numbering, name)
        self._group_id = numbering.of(f'{mode.value} groups of "{name}"', PATH_GROUPS)
        self._pointer_id = numbering.of(f'{mode.value} pointers of "{name}"', POINTER_GROUPS)

    def meter(self, policed: Hashable, bandwidth_bps: int) -> int:
        """Add a meter and return its ID."""
        meter_id = self._meter_id((policed, bandwidth_bps))
        self._meters.append(meter(meter_id, bandwidth_bps, self._burst_us))
        return meter_id

    def group(self, *actions: e.Action) -> int:
        """The ID of the group with these actions, which is added if it is new."""
        if actions not in self._groups:
            self._groups[actions] = e.Group(self._group_id(actions), actions)
        return self._groups[actions].group_id

    def failover(self, *buckets: e.Bucket) -> int:
        """Like `group`, for a fast-failover group. With only one bucket it is a plain group."""
        if len(buckets) == 1:
            return self.group(*buckets[0].actions)
        if buckets not in self._groups:
            self._groups[buckets] = e.FailoverGroup(self._group_id(buckets), buckets)
        return self._groups[buckets].group_id

    def steer(self, group_ids: NDArray[np.int32]) -> tuple[e.Action, ...]:
        """Actions that hand a packet to ``group_ids[row]`` in each configuration."""
        if (group_ids == group_ids[0]).all():
            return _bucket(int(group_ids[0]))
        key = hashlib.blake2b(self._selector.meaning + group_ids.tobytes(), digest_size=16)
        pointer = self._pointer_id(key.digest())
        self._steering.setdefault(pointer, group_ids)
        if self.mode is e.FlipMode.POINTERS:
            return (e.ToGroup(pointer),)
        return e.SetField("reg0", pointer - 1), e.ToGroup(self._selector.group_id)

    def finish(self) -> SwitchTables:
        selector, columns = self._selector, list(self._steering.values())
        rows = len(selector.recovery_ids)
        steering = np.ascontiguousarray(np.array(columns, np.int32).reshape(-1, rows).T)
        pointers: NDArray[np.int32]
        flows = self.flows
        if self.mode is e.FlipMode.SELECTOR and self._steering:
            versions, pointers = selector.versions, selector.pointers
            flows = flows + self._select_flows(selector.rule_maker)
        else:
            versions, pointers = _pointer_versions(list(self._steering), steering)
        kinds: dict[bytes, int] = {}
        return SwitchTables(
            groups=tuple(self._groups.values()),
            meters=tuple(self._meters),
            flows=tuple(flows),
            versions=versions,
            pointers=pointers,
            behaviour=tuple(kinds.setdefault(row.tobytes(), len(kinds)) for row in steering),
        )

    def _select_flows(self, rule_maker: RuleMaker) -> list[e.Flow]:
        flows = []
        for pointer, group_ids in self._steering.items():
            for rank, rule in enumerate(rule_maker.rules(group_ids)):
                match = [e.Match("reg0", pointer - 1)]
                if rule.mask:
                    match.append(e.Match("metadata", rule.value, rule.mask))
                actions = _bucket(rule.choice)
                flows.append(e.Flow(e.Table.SELECT, _TOP_PRIORITY - rank, tuple(match), actions))
        return flows


def _bucket(group_id: int) -> tuple[e.Action, ...]:
    return () if group_id == DROP else (e.ToGroup(group_id),)


def _pointer_versions(
    ids: list[int], steering: NDArray[np.int32]
) -> tuple[tuple[e.Group, ...], NDArray[np.int32]]:
    versions: list[e.Group] = []
    pointers = np.empty(steering.shape, np.int32)
    for pointer, column in enumerate(steering.T):
        targets, which = np.unique(column, return_inverse=True)
        pointers[:, pointer] = len(versions) + which
        versions += (e.Group(ids[pointer], _bucket(t)) for t in targets.tolist())
    return tuple(versions), pointers
