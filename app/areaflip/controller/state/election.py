"""Leader election in etcd. The leader holds one key, under a lease that it must keep renewing."""

import json
import time
from contextlib import suppress
from math import inf
from typing import NamedTuple

from areaflip.controller.state.etcd import Conditions, Etcd, Value
from areaflip.controller.state.store import Stamp, Unavailable

LEASE_S = 2  # the shortest that etcd grants by default
POLL_S = 0.1

_ABSTAIN_S = 2.0
_HEAD_START_S = 2.0  # for the sitting leader, when etcd comes back

_LEADER, _GENERATION = "leader", "generation"


class Leadership(NamedTuple):
    leads: bool = False
    generation: int | None = None
    leader: str | None = None  # the address of its API


class Election:
    """While etcd is unreachable, the last result stands. OpenFlow generation IDs make that safe.

    etcd may come back empty, or as it was in a backup. So a leader's key counts only if it is of
    the latest generation that this controller has seen.
    """

    def __init__(self, etcd: Etcd, name: str) -> None:
        self._etcd, self._name = etcd, name
        self.leadership = Leadership()
        self.trouble: str | None = None
        self.stamp = Stamp()  # of this controller's state
        self.leaders_stamp = Stamp()  # of the state that the leader had when it won
        self.challenged: int | None = None  # the generation of a leader that we are to replace
        self._lease, self._claim = 0, b""
        self._abstains_until = 0.0
        self._back_at = -inf  # when etcd was last unreachable, or was found to have lost data
        self._forgotten = 0  # the generation that it was then found to have lost

    def term(self) -> Conditions:
        """The condition for writes to etcd: the leader key still holds our claim.

        Its revision would not do, as an etcd that has lost data gives the same ones out again.
        """
        return {_LEADER: self._claim or -1}

    def step(self) -> None:
        try:
            self._step()
            self.trouble = None
        except Unavailable as error:
            self.trouble = str(error)
        except (KeyError, TypeError, ValueError, AttributeError):
            self.trouble = "what answers at the address of --etcd is not etcd"
        if self.trouble:
            self._back_at = time.monotonic()

    def abstain(self) -> None:
        """Stay out of the election for a moment, because this controller is not fit to lead."""
        self._abstains_until = time.monotonic() + _ABSTAIN_S

    def resign(self) -> None:
        """Revoke the lease, so that a standby need not wait for it to run out."""
        with suppress(Unavailable):
            if self._lease:
                self._etcd.post("kv/lease/revoke", ID=self._lease)

    def _step(self) -> None:
        etcd, abstains = self._etcd, time.monotonic() < self._abstains_until
        if abstains and self.leadership.leads:
            self.resign()
            self._lease, self.leadership = 0, self.leadership._replace(leads=False, leader=None)
        renewed = etcd.post("lease/keepalive", ID=self._lease) if self._lease else {}
        if not renewed.get("result", {}).get("TTL"):
            self._lease = int(etcd.post("lease/grant", TTL=LEASE_S)["ID"])
        leader = etcd.get(_LEADER)
        is_followed = leader and self._follow(leader)
        if not abstains and (not is_followed or self.challenged == self.leadership.generation):
            self._campaign(leader.revision if leader else 0, at_once=bool(is_followed))

    def _follow(self, leader: Value) -> bool:
        """Take note of the leader, unless its key is from an earlier generation."""
        try:
            told = json.loads(leader.data)
            generation, api = int(told["generation"]), str(told["api"])
            stamp = Stamp(*map(int, told.get("stamp", ())))
        except (ValueError, KeyError, TypeError):
            raise Unavailable(
                f"etcd's {self._etcd.prefix}{_LEADER} is not a controller's"
            ) from None
        if generation < (self.leadership.generation or 0):
            return False
        leads = leader.lease == self._lease
        self._claim, self.leaders_stamp = leader.data if leads else b"", stamp
        self.leadership = Leadership(leads, generation, api)
        return True

    def _campaign(self, leaders_revision: int, at_once: bool) -> None:
        """Try to become the leader. Using the clock keeps generations rising if etcd loses data."""
        etcd, known = self._etcd, self.leadership.generation or 0
        last = etcd.get(_GENERATION) or Value(b"0", 0, 0)
        stored = int(last.data) if last.data.isdigit() else 0
        if stored < known != self._forgotten:
            self._forgotten, self._back_at = known, time.monotonic()
        # The likelier a controller is to have the newest state, the sooner it may try.
        turn = 0 if at_once or self.leadership.leads else 1 if known else 2
        if time.monotonic() < self._back_at + turn * _HEAD_START_S:
            return
        generation = max(stored + 1, known + 1, time.time_ns() // 10**6)
        claim = {"generation": generation, "api": self._name, "stamp": self.stamp}
        etcd.change(
            {_LEADER: leaders_revision, _GENERATION: last.revision},
            etcd.put(_GENERATION, b"%d" % generation),
            etcd.put(_LEADER, json.dumps(claim).encode(), self._lease),
        )
        if leader := etcd.get(_LEADER):
            self._follow(leader)
