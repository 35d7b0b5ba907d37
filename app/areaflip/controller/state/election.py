"""Electing a leader in etcd: whoever holds one key, under a lease that it must keep renewing."""

import json
import time
from contextlib import suppress
from typing import NamedTuple

from areaflip.controller.state.etcd import Etcd, EtcdLost, Value

LEASE_S = 2  # the shortest that etcd grants by default
POLL_S = 0.1

_LEADER, _GENERATION = "leader", "generation"


class Verdict(NamedTuple):
    leads: bool = False
    generation: int | None = None
    leader: str | None = None  # the address of its API


class Election:
    """While etcd is lost the last verdict stands. The switches' generation IDs make that safe."""

    def __init__(self, etcd: Etcd, name: str) -> None:
        self._etcd, self._name = etcd, name
        self.verdict = Verdict()
        self.trouble: str | None = None
        self._lease, self._revision = 0, -1

    def term(self) -> dict[str, int]:
        """What holds in etcd for as long as we lead."""
        return {_LEADER: self._revision}

    def step(self) -> None:
        try:
            self._step()
            self.trouble = None
        except EtcdLost as error:
            self.trouble = str(error)

    def resign(self) -> None:
        """So that a standby need not wait for the lease to run out."""
        with suppress(EtcdLost):
            if self._lease:
                self._etcd.post("lease/revoke", ID=self._lease)

    def _step(self) -> None:
        etcd = self._etcd
        renewed = etcd.post("lease/keepalive", ID=self._lease) if self._lease else {}
        if "error" in renewed:
            raise EtcdLost("etcd cannot renew a lease")
        if not renewed.get("result", {}).get("TTL"):
            self._lease = int(etcd.post("lease/grant", TTL=LEASE_S)["ID"])
        if leader := etcd.get(_LEADER) or self._campaign():
            leads = leader.lease == self._lease
            self._revision = leader.revision if leads else -1
            try:
                told = json.loads(leader.data)
                self.verdict = Verdict(leads, int(told["generation"]), str(told["api"]))
            except (ValueError, KeyError, TypeError):
                raise EtcdLost(f"etcd's {etcd.prefix}{_LEADER} is not a controller's") from None

    def _campaign(self) -> Value | None:
        """The clock keeps generations rising even if etcd has lost its data."""
        etcd = self._etcd
        last = etcd.get(_GENERATION) or Value(b"0", 0, 0)
        generation = max(int(last.data) + 1 if last.data.isdigit() else 0, time.time_ns() // 10**6)
        claim = json.dumps({"generation": generation, "api": self._name}).encode()
        etcd.change(
            {_LEADER: 0, _GENERATION: last.revision},
            etcd.put(_GENERATION, b"%d" % generation),
            etcd.put(_LEADER, claim, self._lease),
        )
        return etcd.get(_LEADER)
