"""Fast reroute, as the registry sees it.

Its planner is imported only when it is needed: SciPy and HiGHS are slow to load.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from areaflip.model.delivery import Tier
from areaflip.model.lsp import Detours
from areaflip.model.network import Network
from areaflip.model.plan import Plan, Reason, Route
from areaflip.schemes.base import Console, Json, Members, PlanJob
from areaflip.schemes.reroute import report as reports
from areaflip.schemes.reroute.local_repair import LocalRepair
from areaflip.schemes.reroute.settings import HASKIN, METHODS, NAME, RerouteSettings
from areaflip.schemes.reroute.stored import dump_detours, load_detours


class Reroute(LocalRepair):
    name, protections, Settings = NAME, METHODS, RerouteSettings
    tier = Tier("detour", "on a detour", "detoured")
    kernels = ("anneal",)
    questions: ClassVar = {"protection": reports.GAP_COLUMNS}

    def load_kernels(self) -> None:
        from areaflip.areas.planner import tiny_network

        self._plan_healthy(tiny_network(HASKIN))

    def working_routes(self, network: Network, job: PlanJob) -> Sequence[Route | Reason]:
        """They are chosen together with their detours, or else kept from the old plan."""
        if not (self.services(network) or job.old):
            return ()
        from areaflip.schemes.reroute.carry_over import keep
        from areaflip.schemes.reroute.working import Working, choose_working, with_the_refused

        working = choose_working(network, keep(job.old, network) if job.old else Working())
        job.notes[NAME] = working = with_the_refused(network, working) if job.old else working
        return [working.routes[number] for number in range(len(network.services))]

    def plan(self, plan: Plan, job: PlanJob) -> Plan:
        if not self.services(plan.network):
            return plan
        from areaflip.schemes.reroute.gap import delivered_gap
        from areaflip.schemes.reroute.protecting import protect

        plan = protect(plan, (working := job.notes[NAME]).pairs, job.progress)
        if optimum := working.optimum:
            working.optimum = replace(optimum, gap=delivered_gap(plan, optimum, working.chosen))
        return plan

    def dump(self, section: Detours) -> dict[str, bytes]:
        return dump_detours(section, "")

    def load(self, plan: Plan, members: Members) -> Detours | None:
        services, settings = self.services(plan.network), self.settings(plan.network)
        if members.version < 3 or not services:
            return None
        return load_detours(plan, services, settings.is_shared, members, "")

    def report(self, plan: Plan, job: PlanJob) -> Json:
        report, working = {}, job.notes.get(NAME)
        if NAME in plan.sections:
            report["protection"] = reports.protection_report(plan, working and working.optimum)
        if job.old:  # it plans the healthy network afresh for comparison, in the time that is left
            limit_us = self.settings(plan.network).time_limit_us
            left_us = limit_us and max(limit_us - int(job.seconds * 1e6), 0)
            fresh = self._plan_healthy(self.configure(plan.network, time_limit_us=left_us))
            report["from"] = reports.growth_report(plan, fresh, job.old)
        return report

    def print_report(self, report: Json, console: Console, in_full: bool = False) -> None:
        if "protection" in report:
            reports.print_protection(report["protection"], console)
        if "from" in report:
            reports.print_growth(report["from"])

    def answer(self, question: str, plan: Plan) -> list[Json]:
        return reports.protection_gaps(plan)

    def _plan_healthy(self, network: Network) -> Plan:
        from areaflip.areas.planner import plan_areas

        start = self.working_routes(network, job := PlanJob())
        return self.plan(plan_areas(network, patterns=(0,), start=start), job)


REROUTE = Reroute()
