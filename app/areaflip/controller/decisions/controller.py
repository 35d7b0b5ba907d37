"""The decisions under one plan: when to flip, and to what. `Supervisor` feeds it."""

from collections.abc import Iterable
from math import inf

from areaflip.controller import messages as m
from areaflip.controller.decisions.choice import Choice
from areaflip.controller.decisions.drains import Drained, Drains
from areaflip.controller.decisions.dynamic_lsps import GRACE_S, DynamicLsps
from areaflip.controller.detection.cabling import Cabling
from areaflip.controller.detection.evidence import SUSPICION_S, Evidence
from areaflip.controller.detection.failures import Failures
from areaflip.controller.detection.node_detector import NodeDetector
from areaflip.controller.switches import reconciliation
from areaflip.controller.switches.commit import Commit
from areaflip.controller.switches.datapaths import Datapaths
from areaflip.controller.switches.session import Purpose, SessionPhase
from areaflip.controller.switches.upkeep import Upkeep
from areaflip.model.domains import bits_of
from areaflip.model.network import Port
from areaflip.schemes.damage import Damage
from areaflip.schemes.restoration.restorer import Situation
from areaflip.schemes.restoration.settings import TeLink
from areaflip.schemes.restoration.te_links import database


class Controller:
    def __init__(self, datapaths: Datapaths, evidence: Evidence, drains: Drains) -> None:
        program = datapaths.desired.program
        self.plan = plan = program.plan
        self.datapaths, self.sessions, self.flips = datapaths, datapaths.sessions, datapaths.flips
        self.evidence = evidence
        self.failed = Failures(plan, evidence, datapaths.damping)
        self.layer_judge = NodeDetector(plan, evidence, datapaths.damping)
        self.cabling = Cabling(plan.network)
        self.restoring = DynamicLsps(program, evidence, datapaths.sessions, datapaths.damping)
        self.upkeep = Upkeep(datapaths, evidence)
        self.choice = Choice(plan, drains)
        self.is_taking_stock = True
        self.due_at = inf  # when `work` has more to do, if nothing else happens
        self._desired, self._domains_of = datapaths.desired, plan.network.domains.of_switch
        self._behaviour = {name: load.tables.behaviour for name, load in program.usual.items()}
        self._unweighed = True
        self._commit: Commit | None = None
        self._first_evidence_at = self._last_evidence_at = self._flipped_at = -inf
        self._desired.row = self.table_row

    @property
    def recovery_id(self) -> int:
        return self.plan.table_ids[self.table_row]

    @property
    def table_row(self) -> int:
        return self.choice.table_row

    @property
    def is_ready(self) -> bool:
        return not (self._desired.holds_back or self.unconfirmed())

    @property
    def is_tidy(self) -> bool:
        """Whether the switches hold nothing that was needed only earlier."""
        return not self._desired.holds_back and self.restoring.is_tidy and self.upkeep.is_tidy

    def is_calm(self, now: float) -> bool:
        is_busy = self._desired.holds_back or self.flips.awaited or not self.restoring.is_tidy
        return not is_busy and now > self._last_evidence_at + SUSPICION_S

    def is_living(self, switch: str) -> bool:
        has_failed = self._domains_of[switch] & self.failed.bits or switch in self.layer_judge.nodes
        return not (has_failed or self.evidence.is_gone(switch))

    def is_settled(self, switch: str) -> bool:
        """A standby cannot know, and takes any switch that answers to be."""
        is_there = switch in self.evidence.responsive
        return is_there and (self.sessions[switch].settled or not self._desired.leads)

    def unconfirmed(self) -> list[str]:
        """The living switches that are silent, or have yet to confirm their tables or a flip."""
        return [s for s in self._domains_of if not self.is_settled(s) and self.is_living(s)]

    def damage(self) -> Damage:
        nodes = self.plan.network.domains.nodes
        failed = (node for bit in bits_of(self.failed.bits) for node in nodes[bit])
        unfit = {node for node in failed if not self.is_settled(node)}
        return Damage(self.plan, self.evidence.down_since, unfit)

    def database(self) -> list[TeLink]:
        """The links that are up, with what crosses them now."""
        return database(self.plan, self.choice.row, self.damage(), self.restoring.restorer.ways)

    def carry_on(self, before: "Controller | None", now: float) -> None:
        """Start from the evidence at hand, and from what was known under the plan ``before``."""
        self.restoring.carry_on(before.restoring if before else None)
        if before:
            new, old = self.plan.network.domains, before.plan.network.domains
            self.failed.assume(new.known(old.names(before.failed.bits)))
            self.layer_judge.assume(before.layer_judge.nodes)
            self.upkeep.carry_on(before.upkeep)
            self.choice.act_on(new.known(old.names(before.choice.acted_on)))
            self._choose()
        else:
            self.decide(now)

    def connected(self, switch: str, now: float) -> None:
        self._note_word(switch, now)
        self._unweighed = True
        for port in self.evidence.ports.get(switch, ()):
            self._note_port(port, self.datapaths.ports_up[switch].get(port.number, False), now)

    def disconnected(self, switch: str) -> None:
        self.evidence.went_silent(switch)
        self.failed.disturb(self._domains_of.get(switch, 0))
        self._unweighed = True

    def heard(self, switch: str, report: m.Report, now: float) -> None:
        session = self.sessions[switch]
        self._note_word(switch, now)
        if isinstance(report, m.PortStatus):
            self._port_changed(Port(switch, report.number), report.up, now)
        elif isinstance(report, m.LldpPacketIn):
            self.cabling.heard(switch, report, now)
        elif session.setbacks and (words := session.setbacks.pop(Purpose.OVERLAY, None)):
            self.restoring.refused(switch, words, now)
        self.restoring.heard(switch)
        if session.has_flipped:
            self.flips.stop_waiting(switch, now)

    def decide(self, now: float) -> m.Outgoing:
        """Flip if the evidence now suffices."""
        if not self._unweighed:
            return {}
        self._unweighed = False
        nodes = self.layer_judge.nodes
        self.failed.weigh(now, afresh=self._desired.keeps_pointers)
        self.layer_judge.weigh(now, afresh=self._desired.keeps_pointers)
        is_worse = self.failed.bits & ~self.choice.acted_on or self.layer_judge.nodes - nodes
        return self._flip("failure" if is_worse else "false alarm", now)

    def work(self, now: float) -> m.Outgoing:
        """Do a little of all that is slower than a flip: restoration first, then the tables."""
        desired, restoring = self._desired, self.restoring
        if not desired.leads:
            return {}
        if desired.keeps_pointers:
            if self._have_all_reached(SessionPhase.QUEUING, now) and self._knows_the_damage(now):
                return self.take_pointers(now)
        elif self.is_taking_stock and self._have_all_reached(SessionPhase.READY, now):
            self.is_taking_stock = False
            restoring.take_up_what_is_held()
            if self.choice.drains.are_provisional and not desired.found_entries:
                self.choice.drains, self.due_at = Drains(self.plan, Drained()), now
                return self._flip("takeover", now)
        outgoing: m.Outgoing = {}
        if not self.is_taking_stock:
            failed, drained = self.failed.bits, self.choice.drains.bits
            chosen = Situation(
                self.choice.row, failed=failed, drained=drained, layer=self.choice.layer
            )
            outgoing = restoring.work(chosen, bool(self.flips.awaited), now)
            # A service whose new route is cut gets a restored one before it leaves its old one.
            if desired.holds_back and not restoring.is_busy:
                outgoing = m.merged(outgoing, self._commit_in_turn(now))
        self.due_at = restoring.due_at
        if outgoing or self._is_in_a_hurry(now):
            return outgoing
        if outgoing := self.datapaths.pump(self.evidence.responsive):
            self.due_at = now
        return outgoing

    def tick(self, now: float) -> m.Outgoing:
        self.evidence.tick(now)
        self._unweighed = True
        outgoing = self.decide(now)
        if self.failed.bits or self.layer_judge.nodes:
            settled = set(filter(self.is_settled, self.sessions))
            unsteady = self.restoring.unsteady(now) | self.upkeep.held_down
            self.failed.restore(settled, unsteady, self.choice.drains, now)
            self.layer_judge.restore(self.is_settled, now)
            outgoing = m.merged(outgoing, self._flip("repair", now))
        self._update_flips(now)
        if self._desired.holds_back or self._is_in_a_hurry(now):
            return outgoing
        self._shun(now)
        if self.restoring.is_tidy:
            self.upkeep.sweep(not self.unconfirmed(), now)
        ready = set(filter(self.is_settled, self.sessions))
        return m.merged(outgoing, self.cabling.round(ready, self.evidence.down_since.keys(), now))

    def drains_after(self, drain: Iterable[str], release: Iterable[str], force: bool) -> Drains:
        """For `take_drains`. It looks at every service, so it is slow, and it may refuse."""
        failed = self.failed.bits
        added, released = map(self.plan.network.domains.named, (drain, release))
        lost_nodes = {name for name, bit in self._domains_of.items() if bit & failed}
        damage = Damage(self.plan, self.evidence.down_since, lost_nodes)
        bits = self.choice.drains.bits & ~released | added
        return self.choice.drains.changed(bits, failed, damage, force)

    def take_drains(self, drains: Drains, now: float) -> m.Outgoing:
        """Treat areas or risks as failed on an operator's word, or stop doing so."""
        taken = self.take_pointers(now) if self._desired.keeps_pointers else {}
        self.choice.drains = drains
        return m.merged(taken, self._flip("operator", now))

    def take_pointers(self, now: float) -> m.Outgoing:
        """Set them from now on. A failure that they stand for is believed until it is over."""
        self._choose()
        plan, known = self.plan, self.failed.bits | self.choice.drains.bits
        living = [
            s for n, s in self.sessions.items() if n in self._domains_of and self.is_living(n)
        ]
        found, agreed = reconciliation.found_row(plan, living, known, self.table_row)
        if agreed and found != self.table_row and found < len(plan.patterns):
            self.failed.assume(plan.patterns[found] & ~known)
            self.choice.act_on(plan.patterns[found] & self.failed.bits)
        self._choose()
        self._desired.keeps_pointers = False
        return self._repoint(
            found, "failure" if self.failed.bits or self.choice.layer else "takeover", now
        )

    def _have_all_reached(self, phase: SessionPhase, now: float) -> bool:
        return reconciliation.have_all_reached(
            phase, self.sessions, self.evidence, self.is_living, now
        )

    def _knows_the_damage(self, now: float) -> bool:
        """Old damage is reported as switches connect, and seems to accuse those before them."""
        evidence = self.evidence
        reported_at = max(evidence.down_since.values(), default=-inf)
        if any(evidence.heard_at[switch] < reported_at for switch in evidence.responsive):
            self.datapaths.liveness.hurry(now)
            return False
        self.failed.weigh(now, afresh=True)
        self.layer_judge.weigh(now, afresh=True)
        is_sure = self.failed.is_sure and self.layer_judge.is_sure
        return is_sure and self._have_all_reached(SessionPhase.QUEUING, now)

    def _is_in_a_hurry(self, now: float) -> bool:
        """Whether a flip is about to be decided or confirmed, which other work would slow."""
        awaited = (self.sessions[s] for s in self.flips.awaited if s in self.sessions)
        is_flipping = now < self._flipped_at + GRACE_S and any(s.is_flipping for s in awaited)
        return is_flipping or now < self._first_evidence_at + GRACE_S

    def _commit_in_turn(self, now: float) -> m.Outgoing:
        if self._commit is None:
            self._shun(now)
            self._commit = Commit(
                self.datapaths, self.choice.row, self.choice.layer, self.evidence.down_since.keys()
            )
        outgoing = self._commit.advance(self.evidence.responsive, now)
        return m.merged(outgoing, self._commit_the_rest()) if self._commit.is_done else outgoing

    def _commit_the_rest(self) -> m.Outgoing:
        self._desired.holds_back = False
        return m.merged({name: each.commit(each.overdue) for name, each in self.sessions.items()})

    def _shun(self, now: float) -> None:
        if self.plan.protection or self.plan.layers:
            restoring = self.restoring
            self.upkeep.hold_down(restoring.flapping(now), self.is_settled, restoring.is_abreast)

    def _note_word(self, switch: str, now: float) -> None:
        evidence = self.evidence
        if switch not in evidence.responsive and not self.is_taking_stock:
            has_failed = self._domains_of.get(switch, 0) & self.failed.bits
            if has_failed or self.restoring.has_lost(switch):
                evidence.waking[switch] = now
        evidence.heard(switch, now)

    def _note_port(self, port: Port, up: bool, now: float) -> bool:
        if is_news := self.evidence.port_changed(port, up, now):
            self.restoring.port_changed(port, up, now)
            self.cabling.forget(port)
            events, far = self.datapaths.events, self.evidence.far_end[port].switch
            text = f'port {port.number} of "{port.switch}", to "{far}", is {"up" if up else "down"}'
            (events.add if up else events.add_harm)("port", text, now)
        return is_news

    def _port_changed(self, port: Port, up: bool, now: float) -> None:
        self._unweighed = True
        if self._note_port(port, up, now):
            self.failed.disturb(self.plan.network.port_domains[port])
            if not up:
                self.datapaths.liveness.hurry(now)
                if now - self._last_evidence_at > SUSPICION_S:
                    self._first_evidence_at = now
                self._last_evidence_at = now

    def _choose(self) -> None:
        ports_down = self.evidence.down_since
        self.choice.update(self.failed.bits, self.layer_judge.layer, ports_down, self.damage)
        self._desired.row = self.table_row

    def _is_fresh(self, cause: str, now: float) -> bool:
        return cause == "failure" and now - self._last_evidence_at < 2 * SUSPICION_S

    def _flip(self, cause: str, now: float) -> m.Outgoing:
        desired, old_row = self._desired, self.table_row
        self._choose()
        if old_row == self.table_row or not desired.leads:
            return {}
        if not desired.keeps_pointers:
            return self._repoint(old_row, cause, now)
        if self._is_fresh(cause, now):
            return self.take_pointers(now)
        return m.merged({switch: session.flip() for switch, session in self.sessions.items()})

    def _repoint(self, old_row: int, cause: str, now: float) -> m.Outgoing:
        failed, row, domains_of = self.choice.acted_on, self.table_row, self._domains_of
        # Switches that have failed come last and are not waited for. They may only be cut off.
        in_order = sorted(self.sessions, key=lambda s: domains_of.get(s, 0) & failed > 0)
        outgoing = {s: commands for s in in_order if (commands := self.sessions[s].flip())}
        if old_row == row:
            return outgoing
        self._flipped_at = now
        if (
            self._desired.holds_back and not self.is_taking_stock
        ):  # the old plan's doors do not flip
            outgoing = m.merged(outgoing, self._commit_the_rest())
        changed = (s for s, rows in self._behaviour.items() if rows[old_row] != rows[row])
        self.flips.add(
            (self.plan.table_ids[old_row], self.recovery_id),
            cause,
            self.choice.avoided,
            self._first_evidence_at if self._is_fresh(cause, now) else None,
            set(filter(self.is_living, changed)),
            now,
        )
        self._update_flips(now)
        return m.merged(outgoing, self.restoring.flipped(failed, now))

    def _update_flips(self, now: float) -> None:
        for switch in list(self.flips.awaited):
            has_flipped = switch in self.sessions and self.sessions[switch].has_flipped
            if has_flipped or switch not in self._domains_of or not self.is_living(switch):
                self.flips.stop_waiting(switch, now)
