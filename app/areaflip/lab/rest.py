"""Waiting until the controller has detected every failure and has finished reacting."""

import time

from areaflip.controller.api.status_text import failed
from areaflip.lab import oracle
from areaflip.lab.lab import Emulator, Status, is_whole
from areaflip.lab.waiting import TimedOut
from areaflip.model.errors import first_few
from areaflip.model.network import Port

HANDS_OFF_S = 0.5
"""How long the lab sends the controller no request after a failure, so as not to slow the flip."""

_PATIENCE_S, _POLL_S = 40.0, 0.05
_STILL_S = 0.15


def await_rest(lab: Emulator, may_go_back: bool = True) -> Status:
    """With ``may_go_back``, as after a repair, the calm must also outlast the wait to restore."""
    network, broken = lab.plan.network, lab.broken
    dead = oracle.dead_nodes(network, broken)
    lost = {end for cable in oracle.lost_cables(network, broken) for end in cable}
    deadline, decisions, still_at = time.monotonic() + _PATIENCE_S, None, 0.0
    while True:
        status, now = lab.controller.status(), time.monotonic()
        why_not = _why_not_at_rest(status, dead, lost) if status else "it does not answer"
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


def _decisions(status: Status) -> list[object]:
    return [status["recovery_id"], failed(status), status["restoration"]["restored"]]


def _why_not_at_rest(status: Status, dead: set[str], lost: set[Port]) -> str | None:
    switches = status["switches"]
    answering = switches["connected"] - len(switches["silent"])
    reported = {
        Port(switch, number) for switch, number in status["ports_down"] if switch not in dead
    }
    if wrong := reported ^ {port for port in lost if port[0] not in dead}:
        return f"it is wrong about the ports {sorted(map(tuple, wrong))}"
    if answering != switches["total"] - len(dead):
        return f"{answering} switches answer it, and {switches['total'] - len(dead)} live"
    if not status["ready"]:
        return f"it waits for {first_few(switches['unconfirmed']) or 'switches to connect'}"
    if not (dead or lost or is_whole(status)):
        return "all is repaired, and it has not gone back"
    return None if status["tidy"] else "it has entries left to move"
