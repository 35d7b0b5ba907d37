"""Waiting until the controller has detected every failure and has finished reacting."""

import time

from areaflip.controller.api.status_text import drained, failed
from areaflip.lab.lab import Emulator, Status, is_whole
from areaflip.lab.waiting import TimedOut
from areaflip.model.errors import first_few
from areaflip.model.network import Network, Port

HANDS_OFF_S = 0.5
"""How long the lab sends the controller no request after a failure, so as not to slow the flip."""

_PATIENCE_S, _POLL_S = 40.0, 0.05
_STILL_S = 0.15


def await_rest(lab: Emulator, may_go_back: bool = True, running: Network | None = None) -> Status:
    """With ``may_go_back``, as after a repair, the calm must also outlast the wait to restore.

    ``running`` is the controller's network, if that lacks some of the lab's cables.
    """
    rest = _Rest(lab, running or lab.plan.network)
    deadline, decisions, still_at = time.monotonic() + _PATIENCE_S, None, 0.0
    while True:
        status, now = lab.controller.status(), time.monotonic()
        why_not = rest.why_not(status) if status else "it does not answer"
        if why_not or not status:
            decisions = None
        elif decisions != (decisions := _decisions(status)):
            still_at = now + may_go_back * lab.options.wait_to_restore_s + _STILL_S
        elif now > still_at:
            lab.deepen_queues()
            return status
        if now > deadline:
            raise TimedOut(f"the controller did not come to rest: {why_not or 'it keeps flipping'}")
        time.sleep(_POLL_S)


def has_cause_to_stay(status: Status) -> bool:
    """Whether services may be off their planned routes though nothing is broken."""
    return any(status.get(key) for key in ("held_back", "drained_nodes", "drained_links"))


def _decisions(status: Status) -> list[object]:
    return [status["recovery_id"], failed(status), status["restoration"]["restored"]]


class _Rest:
    """What a controller at rest must know, as far as living switches can have told it."""

    def __init__(self, lab: Emulator, network: Network) -> None:
        self._damage = damage = lab.damage
        self._mute, self._late = damage.dead | damage.unreachable, lab.delayed - damage.dead
        # An isolated switch or a miswired cable can hide that a neighbour has died.
        self._in_doubt = self._mute if damage.unreachable or lab.miswired else frozenset()
        self._down = damage.broken | damage.silent if lab.bfd_ms else damage.broken
        doubtful = damage.flapping | lab.miswired
        blank = damage.dead & damage.unreachable  # whose carrier may be up
        self._watched = {
            port
            for port, far in network.far_end.items()
            if port.switch not in self._mute and port not in doubtful and far.switch not in blank
        }

    def why_not(self, status: Status) -> str | None:
        switches, damage = status["switches"], self._damage
        reported = {Port(*port) for port in status["ports_down"]}
        if wrong := (reported ^ self._down) & self._watched:
            return f"it is wrong about the ports {sorted(map(tuple, wrong))}"
        answering = switches["connected"] - len(set(switches["silent"]) - self._late)
        if answering != (able := switches["total"] - len(self._mute)):
            return f"{answering} switches answer it, and {able} can"
        waits_for = [name for name in switches["unconfirmed"] if name not in self._in_doubt]
        if waits_for or not (status["ready"] or switches["unconfirmed"]):
            return f"it waits for {first_few(waits_for) or 'switches to connect'}"
        # Without a drain, an area is held back only until its cables are steady and checked.
        may_stay = drained(status) and has_cause_to_stay(status)
        if not (any(damage) or is_whole(status) or may_stay):
            return "all is repaired, and it has not gone back"
        return None if status["tidy"] or damage.unreachable else "it has entries left to move"
