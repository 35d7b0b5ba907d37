"""Leader election in etcd. The leader holds one key, under a lease that it must keep renewing."""

import json
import time
from contextlib import suppress
from typing import NamedTuple

from areaflip.controller.state.etcd import Etcd, Value
from areaflip.controller.state.store import Unavailable

LEASE_S = 2  # the shortest that etcd grants by default
POLL_S = 0.1

_ABSTAIN_S = 2.0

_LEADER, _GENERATION = "leader", "generation"


class Leadership(NamedTuple):
    leads: bool = False
    generation: int | None = None
    leader: str | None = None  # the address of its API


class Election:
    """While etcd is unreachable, the last result stands. OpenFlow generation IDs make that safe."""

    def __init__(self, etcd: Etcd, name: str) -> None:
        self._etcd, self._name = etcd, name
        self.leadership = Leadership()
        self.trouble: str | None = None
        self._lease, self._revision = 0, -1
        self._abstains_until = 0.0

    def term(self) -> dict[str, int]:
        """The condition for writes to etcd: the leader key still has the revision that we won."""
        return {_LEADER: self._revision}

    def step(self) -> None:
        try:
            self._step()
            self.trouble = None
        except Unavailable as error:
            self.trouble = str(error)
        except (KeyError, TypeError, ValueError, AttributeError):
            self.trouble = "what answers at the address of --etcd is not etcd"

    def abstain(self) -> None:
        """Stay out of the election for a moment, because this controller is not fit to lead."""
        self._abstains_until = time.monotonic() + _ABSTAIN_S

    def resign(self) -> None:
        """Revoke the lease, so that a standby need not wait for it to run out."""
        with suppress(Unavailable):
            if self._lease:
                self._etcd.post("lease/revoke", ID=self._lease)

    def _step(self) -> None:
        etcd, abstains = self._etcd, time.monotonic() < self._abstains_until
        if abstains and self.leadership.leads:
            self.resign()
            self._lease, self.leadership = 0, Leadership()
        renewed = etcd.post("lease/keepalive", ID=self._lease) if self._lease else {}
        if "error" in renewed:
            raise Unavailable("etcd cannot renew a lease")
        if not renewed.get("result", {}).get("TTL"):
            self._lease = int(etcd.post("lease/grant", TTL=LEASE_S)["ID"])
        if leader := etcd.get(_LEADER) or (not abstains and self._campaign()):
            leads = leader.lease == self._lease
            self._revision = leader.revision if leads else -1
            try:
                told = json.loads(leader.data)
                self.leadership = Leadership(leads, int(told["generation"]), str(told["api"]))
            except (ValueError, KeyError, TypeError):
                raise Unavailable(f"etcd's {etcd.prefix}{_LEADER} is not a controller's") from None

    def _campaign(self) -> Value | None:
        """Try to become the leader. Using the clock keeps generations rising if etcd loses data."""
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
