"""The JSON of ``areaflip show``, and the size of a network for ``check`` and ``import``."""

from typing import Any

from areaflip.areas.stand_in import UNPLANNED, best_row, outcomes, planned_row, reason_text
from areaflip.model.errors import InputError, counted, did_you_mean
from areaflip.model.network import Network
from areaflip.model.plan import Plan
from areaflip.schemes.registry import schemes

View = dict[str, Any]

_KINDS = ("node", "link", "area", "site", "service", "risk")


class Viewer:
    """A configuration is given as a pattern, or as an ``extra_row`` that a scheme has added."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        routes = ({"path": list(r.nodes), "delay_ms": r.delay_us / 1000} for r in plan.routes)
        # Reasons are negative, so they index the end of the list.
        reasons = ({"path": None, "reason": reason_text(n)} for n in range(UNPLANNED, 0))
        self._entries: list[View] = [*routes, *reasons]

    def routes(self, pattern: int, extra_row: int = 0, **more: str) -> View:
        """Every service's route, or its reason for having none (the paper's Table I)."""
        plan, names = self._plan, self._plan.network.domains.names
        row = plan.rows[pattern] if pattern in plan.rows else best_row(plan, pattern)
        view: View = {"recovery_id": plan.table_ids[extra_row or row], "failed": names(pattern)}
        if pattern not in plan.rows and planned_row(plan, pattern) is None:
            view["stands_in"] = names(plan.patterns[row])
        entries = map(self._entries.__getitem__, outcomes(plan, row, pattern).tolist())
        view |= more | {"services": dict(zip(plan.network.service_index, entries, strict=True))}
        for scheme in schemes():
            scheme.show(plan, extra_row or row, view)
        for key in (*more, "services"):  # which come last
            view[key] = view.pop(key)
        return view

    def table(self, pattern: int, switch: str, extra_row: int = 0) -> View:
        """The services through one switch, with the switches on either side (Table II)."""
        network = self._plan.network
        if switch not in network.dpids:
            advice = did_you_mean(switch, network.dpids)
            raise InputError(f'{network.name} has no node or site "{switch}".{advice}')
        view, through = self.routes(pattern, extra_row, node=switch), {}
        for service, entry in zip(network.services, view["services"].values(), strict=True):
            first, second = service.ends
            path = [None, *dict.fromkeys([first, *(entry["path"] or ()), second]), None]
            if entry["path"] and switch in path:
                place = path.index(switch)
                neighbours = {"previous": path[place - 1], "next": path[place + 1]}
                through[service.name] = neighbours | entry
        return view | {"services": through}


def configuration(plan: Plan, failed: list[str] | None, recovery_id: int | None) -> tuple[int, int]:
    """The pattern and the extra row that ``--failed`` or ``--id`` names."""
    if failed is not None and recovery_id is not None:
        raise InputError("give --failed or --id, not both")
    if failed is not None:
        return plan.network.domains.named(failed), 0
    if recovery_id in (extra_ids := plan.table_ids[len(plan.patterns) :]):
        return 0, plan.table_ids.index(recovery_id)
    try:
        return plan.patterns[plan.row(recovery_id or 0)], 0
    except InputError as error:
        advice = '. "show --layers" lists the IDs of the layers' if extra_ids else ""
        raise InputError(f"{error}{advice}") from None


def counts(network: Network) -> dict[str, str | int]:
    return {"name": network.name} | {f"{k}s": len(getattr(network, f"{k}s")) for k in _KINDS}


def counts_in_words(network: Network) -> str:
    kinds = _KINDS if network.risks else _KINDS[:-1]
    return ", ".join(counted(len(getattr(network, f"{kind}s")), kind) for kind in kinds)
