"""Taking over a network that is already running, without disturbing it.

It takes two steps. Once the living switches' groups have been read, their pointers tell what the
last controller knew. Once they hold all that the plan adds, their restored routes are taken up,
and only then is any entry changed or removed.
"""

from collections.abc import Callable, Iterable

import numpy as np

from areaflip.controller.detection.evidence import Evidence
from areaflip.controller.switches.session import Session, SessionPhase
from areaflip.model.plan import Plan
from areaflip.schemes.delivery import row_for_nodes


def have_all_reached(
    phase: SessionPhase,
    sessions: dict[str, Session],
    evidence: Evidence,
    is_living: Callable[[str], bool],
    now: float,
) -> bool:
    """Whether every living switch has got so far. One that has yet to connect is waited for during
    the connect window, and one that has gone silent is not.
    """

    def is_behind(switch: str) -> bool:
        if (session := sessions.get(switch)) is None:
            return not evidence.connect_window_is_over(now)
        return switch in evidence.responsive and session.phase < phase and not session.error

    return not any(is_living(switch) for switch in filter(is_behind, evidence.ports))


def found_row(plan: Plan, sessions: Iterable[Session], known: int, ours: int) -> int:
    """The table row that the switches' pointers stand for.

    Several rows may fit the same pointers. Then it is ``ours``, or else the one nearest to the
    ``known`` failures. If the switches disagree, a flip was cut short, and it is a row that is not
    ours.
    """
    opinions = [s.found_rows for s in sessions if s.found_rows is not None and s.found_rows.any()]
    if not opinions:
        return ours
    agreed = np.logical_and.reduce(opinions)
    if not agreed.any():
        return int(next(rows for rows in opinions if not rows[ours]).argmax())
    if agreed[ours]:
        return ours
    patterns = [plan.patterns[plan.pattern_row(row)] for row in range(len(plan.table_ids))]

    def distance(row: int) -> tuple[int, int]:
        return (patterns[row] & ~known).bit_count(), (known & ~patterns[row]).bit_count()

    return min(np.flatnonzero(agreed).tolist(), key=distance)


def nodes_that_explain(
    plan: Plan, row: int, failed: frozenset[str], sessions: dict[str, Session], evidence: Evidence
) -> frozenset[str]:
    """Nodes whose loss calls for a scheme's row. Those that show trouble are likeliest."""
    nodes, cut_off = plan.network.node_index, {port.switch for port in evidence.down_since}
    well = {s for s in evidence.responsive - cut_off if not sessions[s].seems_empty}
    ailing = [node for node in nodes if node not in well]
    guesses = map(frozenset, (failed, *zip(ailing), ailing, *zip(nodes)))
    return next((some for some in guesses if row_for_nodes(plan, some) == row), frozenset())
