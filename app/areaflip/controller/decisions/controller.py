"""The decisions under one plan: when to flip, and to what. `Supervisor` feeds it."""

from collections.abc import Sequence
from functools import partial
from math import inf

from areaflip.controller import messages as m
from areaflip.controller.decisions.choice import Choice
from areaflip.controller.decisions.continuity import ContinuityChecks
from areaflip.controller.decisions.drains import Drained, Drains
from areaflip.controller.decisions.dynamic_lsps import GRACE_S, DynamicLsps
from areaflip.controller.decisions.harm import put_at_risk, stopped_by_flip
from areaflip.controller.decisions.probation import Probation, uplinks_left
from areaflip.controller.detection.cabling import Cabling
from areaflip.controller.detection.evidence import SUSPICION_S, Evidence
from areaflip.controller.detection.failures import Failures
from areaflip.controller.flips import Flip
from areaflip.controller.switches import reconciliation
from areaflip.controller.switches.commit import commit_stages
from areaflip.controller.switches.confirmed_rows import ConfirmedRows
from areaflip.controller.switches.datapaths import Datapaths
from areaflip.controller.switches.desired_state import DesiredState, Phase
from areaflip.controller.switches.hold_down import PortHoldDown
from areaflip.controller.switches.sequencer import Sequencer
from areaflip.controller.switches.session import Purpose, SessionPhase
from areaflip.controller.switches.stale_entries import StaleEntries
from areaflip.model.domains import split_names
from areaflip.model.elements import Failure
from areaflip.model.network import Port
from areaflip.model.state import NetworkState
from areaflip.schemes.delivery import deliver, row_for_nodes


class Controller:
    """It owns the life cycle: it starts in the `Phase` of ``desired``, and alone moves it on."""

    def __init__(
        self, datapaths: Datapaths, desired: DesiredState, evidence: Evidence, drained: Drained
    ) -> None:
        self.plan = plan = desired.program.plan
        self.datapaths, self.sessions, self.flips = datapaths, datapaths.sessions, datapaths.flips
        self.evidence = evidence
        self.failed = Failures(plan, evidence, datapaths.damping)
        self.cabling = Cabling(plan.network)
        self.next_cabling: Cabling | None = None  # that of a plan which is about to take over
        self.dynamic = DynamicLsps(desired.program, evidence, self.sessions)
        self.hold_down = PortHoldDown(datapaths, evidence)
        self.checks = ContinuityChecks(
            desired.program, datapaths, evidence, self.hold_down.port_changed
        )
        self.choice = Choice(plan, Drains(plan, drained))
        self.due_at = inf  # when `work` has more to do, if nothing else happens
        self._stale = StaleEntries(datapaths, evidence)
        self._domains_of = plan.network.domains.of_switch
        self._behaviour = {
            name: own.tables.behaviour for name, own in desired.program.usual.items()
        }
        self._unweighed, self._counted_as_failed = True, set[str]()
        self._commit: Sequencer | None = None
        self._probation = Probation()
        self._judged: tuple[NetworkState, dict[int, list[str]]] = NetworkState(-1), {}
        self._rows = ConfirmedRows(self.sessions, evidence)
        self._first_evidence_at = self._last_evidence_at = self._flipped_at = -inf
        datapaths.desired = desired._replace(row=self.table_row)

    @property
    def phase(self) -> Phase:
        return self.datapaths.desired.phase

    @property
    def recovery_id(self) -> int:
        return self.plan.table_ids[self.table_row]

    @property
    def table_row(self) -> int:
        return self.choice.table_row

    @property
    def is_ready(self) -> bool:
        return self.phase is Phase.RUNNING and not self.unconfirmed()

    @property
    def is_tidy(self) -> bool:
        """Whether the switches hold nothing that was needed only earlier."""
        return self.phase is Phase.RUNNING and self.dynamic.is_tidy and self._stale.are_gone

    @property
    def is_idle(self) -> bool:
        """Whether no flip or restored path is on its way into a switch that answers and obeys."""
        awaited = self.flips.awaited & self.evidence.responsive
        is_flipping = any(not self.sessions[switch].error for switch in awaited)
        return self.phase is Phase.RUNNING and self.dynamic.is_tidy and not is_flipping

    def is_calm(self, now: float) -> bool:
        return self.is_idle and now > self._last_evidence_at + SUSPICION_S

    def is_living(self, switch: str) -> bool:
        return not (self.failed.covers(switch) or self.evidence.is_gone(switch))

    def is_settled(self, switch: str) -> bool:
        """Whether it has confirmed its tables and flips. A standby takes any that answers to be."""
        is_there = switch in self.evidence.responsive
        return is_there and (self.sessions[switch].settled or self.phase is Phase.STANDBY)

    def unconfirmed(self) -> list[str]:
        """The living switches that are silent, or have yet to confirm their tables or a flip."""
        return [s for s in self._domains_of if not self.is_settled(s) and self.is_living(s)]

    def state(self, with_overrides: bool = True) -> NetworkState:
        evidence = self.evidence
        writable = {name for name in evidence.responsive if self.sessions[name].overlay_is_known}
        unwritable = evidence.ports.keys() - writable | self.dynamic.full_until.keys()
        empty = (
            s for s in evidence.ports.keys() & self.sessions if self.sessions[s].is_being_filled
        )
        return NetworkState(
            row=self.table_row,
            ports_down=evidence.ports_down(),
            switches_down=frozenset(evidence.lost).union(empty),
            unwritable=frozenset(unwritable | evidence.suspected),
            unsteady=self._unsteady(),
            failed=self.failed.bits,
            drained=self.choice.drains.bits,
            overrides=self.dynamic.paths_in_force() if with_overrides else {},
            unreachable=self._rows.out_of_hand(self.table_row),
            ports_broken=self._ports_broken(),
            ports_miswired=frozenset(self.cabling.miswired),
            held_down=self.hold_down.ports,
            drained_elements=self.choice.drains.elements,
            lsps_down=self.checks.lsps_down,
            knows_overrides=self.phase >= Phase.COMMITTING,
        )

    def carry_on(self, before: "Controller | None", now: float) -> None:
        """Start from the evidence at hand, and from what was known under the plan ``before``."""
        for switch in filter(self._holds_tables, self.sessions):
            self.evidence.is_back(switch)
        if before:
            self._probation.knows_the_cables = True
            new, old = self.plan.network.domains, before.plan.network.domains
            self.failed.assume(new.known(old.names(before.failed.bits)), before.failed.nodes)
            self.hold_down.carry_on(before.hold_down)
            self.checks.carry_on(before.checks)
            self.choice.act_on(new.known(old.names(before.choice.acted_on)))
            self._choose()
        else:
            self.decide(now)

    def connected(self, switch: str, now: float) -> None:
        self._note_word(switch, now)
        self._unweighed = True
        self.hold_down.tell(switch)
        for port in self.evidence.ports.get(switch, ()):
            self._note_port(port, self.datapaths.ports_up[switch].get(port.number, False), now)

    def disconnected(self, switch: str) -> None:
        """Call it while the switch still has its session."""
        self._rows.leaving(switch)
        self.evidence.went_silent(switch)
        self.failed.disturb(0, switch)
        self._unweighed = True

    def heard(self, switch: str, report: m.Report, now: float) -> None:
        session = self.sessions[switch]
        self._note_word(switch, now)
        if isinstance(report, m.PortStatus):
            self._port_changed(Port(switch, report.number), report.up, now)
        elif isinstance(report, m.LldpPacketIn):
            for cabling in filter(None, (self.cabling, self.next_cabling)):
                cabling.heard(switch, report, now)
        elif isinstance(report, m.ProbeArrived):
            self.checks.heard(switch, report)
        elif session.setbacks and (words := session.setbacks.pop(Purpose.OVERLAY, None)):
            self.dynamic.refused(switch, words, now)
        if self._holds_tables(switch):
            self.evidence.is_back(switch)
        if session.has_flipped:
            self.flips.stop_waiting(switch, now)

    def decide(self, now: float) -> m.Outgoing:
        """Flip if the evidence now suffices."""
        if not self._unweighed:
            return {}
        self._unweighed, nodes = False, self.failed.nodes
        self.failed.weigh(now, afresh=self.phase <= Phase.READING)
        is_worse = self.failed.bits & ~self.choice.acted_on or self.failed.nodes - nodes
        return self._flip("failure" if is_worse else "false alarm", now)

    def work(self, now: float) -> m.Outgoing:
        """Do a little of all that is slower than a flip: restoration first, then the tables."""
        if self.phase is Phase.STANDBY:
            return {}
        if self.phase is Phase.READING:
            if self._have_all_reached(SessionPhase.QUEUING, now) and self._knows_the_damage(now):
                return self.take_pointers(now)
        elif self.phase is Phase.RECONCILING and self._have_all_reached(SessionPhase.READY, now):
            self._enter(Phase.COMMITTING)
            self._adopt(now)
            if self.choice.drains.are_provisional and not self.datapaths.found_flows:
                self.choice.drains, self.due_at = Drains(self.plan, Drained()), now
                return self._flip("takeover", now)
        outgoing: m.Outgoing = {}
        if self.phase >= Phase.COMMITTING:
            is_flipping = bool(self.flips.awaited)
            outgoing = self.dynamic.work(self.failed.bits, self._state_for_pce, is_flipping, now)
            # A service whose new route is cut gets a restored one before it leaves its old one.
            if self.phase is Phase.COMMITTING and not self.dynamic.is_busy:
                outgoing = m.merged(outgoing, self._commit_in_turn(now))
        self.due_at = self.dynamic.due_at
        if outgoing or self._is_in_a_hurry(now):
            return outgoing
        if outgoing := self.datapaths.pump(self.evidence.responsive):
            self.due_at = now
        return outgoing

    def tick(self, now: float) -> m.Outgoing:
        self.evidence.tick(now)
        miswired = frozenset(self.cabling.miswired)
        self.evidence.note_faulty(miswired, frozenset(self.datapaths.flapping.ports))
        self.hold_down.expire(now)
        self._probation.tick(self.checks.checked is not None, now)
        for port in self.datapaths.flapping.release(now):
            self._port_changed(port, True, now)
        self._unweighed = True
        outgoing = self.decide(now)
        if self.failed.bits or self.failed.nodes:
            self.failed.restore(set(filter(self.is_settled, self.sessions)), self._would_stop, now)
            outgoing = m.merged(outgoing, self._flip("repair", now))
        self._update_flips(now)
        if self.phase < Phase.RUNNING or self._is_in_a_hurry(now):
            return outgoing
        self._hold_ports_down()
        if self.dynamic.is_tidy:
            self._stale.sweep(not self.unconfirmed(), now)
        lldp = self.cabling.round(self.is_settled, self.evidence.down_since.keys(), now)
        if not self.is_idle:
            return m.merged(outgoing, lldp)
        audit = self.datapaths.audit(self.evidence.responsive, now)
        return m.merged(outgoing, lldp, audit, self.checks.tick(self.state, now))

    def drains_after(self, drain: Sequence[str], release: Sequence[str], force: bool) -> Drains:
        """For `take_drains`. It changes nothing yet, and raises DrainRefused if it would harm."""
        choice, elements = self.choice, self.plan.network.elements
        added, released = (
            elements.failure(words) if split_names(words, ()) else Failure(0)
            for words in (drain, release)
        )
        drained = Failure(choice.drains.bits, choice.drains.elements).without(released).plus(added)
        unverified = self.cabling.to_verify(self.evidence.down_since)
        state = self.state()._replace(unsteady=unverified)  # an operator need not wait to restore
        return choice.drains.changed(drained, state, choice.row_for_nodes, force)

    def take_drains(self, drains: Drains, now: float) -> m.Outgoing:
        """Move traffic off something on an operator's word, or let it go back."""
        taken = self.take_pointers(now) if self.phase is Phase.READING else {}
        self.choice.drains = drains
        return m.merged(taken, self._flip("operator", now))

    def take_pointers(self, now: float) -> m.Outgoing:
        """Set the switches' pointers from now on.

        If they all hold recovery ID 4, say, its area counts as failed until it has been steady for
        the wait to restore: the last controller may have seen more than we have.
        """
        self._choose()
        plan, known = self.plan, self.failed.bits | self.choice.drains.bits
        living = [
            s for n, s in self.sessions.items() if n in self._domains_of and self.is_living(n)
        ]
        self._rows.found = found = reconciliation.found_row(plan, living, known, self.table_row)
        if found >= len(plan.patterns):
            nodes = reconciliation.nodes_that_explain(
                plan, found, self.failed.nodes, self.sessions, self.evidence
            )
            self.failed.assume(0, nodes)
        elif found != self.table_row:
            self.failed.assume(plan.patterns[found] & ~known)
            self.choice.act_on(plan.patterns[found] & self.failed.bits)
        self._choose()
        self._enter(Phase.RECONCILING)
        has_failures = self.failed.bits or self.table_row != self.choice.row
        return self._repoint(found, "failure" if has_failures else "takeover", now)

    def _enter(self, phase: Phase) -> None:
        assert phase == self.phase + 1, "no phase is skipped, and none comes twice"
        self.datapaths.desired = self.datapaths.desired._replace(phase=phase)

    def _holds_tables(self, switch: str) -> bool:
        due = SessionPhase.STANDING_BY if self.phase is Phase.STANDBY else SessionPhase.READY
        return switch in self.evidence.responsive and self.sessions[switch].phase is due

    def _state_for_pce(self) -> NetworkState:
        """While nothing is broken the details do not matter, and must not start a round."""
        is_healthy = self.table_row == self.choice.row and not self.failed.bits
        evidence = self.evidence
        troubles = evidence.down_since, evidence.lost, self._ports_broken(), self.checks.faults
        if is_healthy and not (any(troubles) or self.dynamic.paths or self.choice.drains.elements):
            return NetworkState(self.table_row)
        return self.state(with_overrides=False)

    def _would_stop(self, failed: int, nodes: frozenset[str]) -> list[str]:
        """The services that going back would stop, if only these stay failed."""
        row = self.choice.drains.row(failed) or row_for_nodes(self.plan, nodes)
        if (state := self.state()) != self._judged[0]:
            self._judged = state, {}
        if row not in (known := self._judged[1]):
            stopped = stopped_by_flip(self.plan, state, row, goes_back=True)
            known[row] = self.plan.names(stopped | put_at_risk(self.plan, state, row))
        return known[row]

    def _unsteady(self) -> frozenset[Port]:
        if self._probation.is_on:
            return frozenset(self.evidence.far_end)
        return self.hold_down.unsteady | self.cabling.to_verify(self.evidence.down_since)

    def _adopt(self, now: float) -> None:
        """Take over an earlier controller's restored paths and held-down ports."""
        self.dynamic.adopt_what_is_held()
        self.hold_down.adopt()
        if self.dynamic.paths or self.hold_down.ports:
            self._probation.begin(now)
        if self.dynamic.paths and not self._probation.knows_the_cables:
            planned = deliver(self.plan, self.state(with_overrides=False))
            self.cabling.expect(uplinks_left(planned, list(self.dynamic.paths)))

    def _ports_broken(self) -> frozenset[Port]:
        return frozenset(self.cabling.broken | self.checks.ports_broken)

    def _have_all_reached(self, phase: SessionPhase, now: float) -> bool:
        """A switch that answers may hold restored paths, even in an area that counts as failed."""
        sessions, evidence = self.sessions, self.evidence

        def is_awaited(switch: str) -> bool:
            return self.is_living(switch) or evidence.last_heard([switch]) > self._last_evidence_at

        return reconciliation.have_all_reached(phase, sessions, evidence, is_awaited, now)

    def _knows_the_damage(self, now: float) -> bool:
        """Switches report old damage as they connect. Those that connected earlier must speak once
        more, or the report would look like news of their death.
        """
        evidence = self.evidence
        reported_at = max(evidence.down_since.values(), default=-inf)
        if any(evidence.heard_at[switch] < reported_at for switch in evidence.responsive):
            self.datapaths.liveness.hurry(now)
            return False
        self.failed.weigh(now, afresh=True)
        return self.failed.is_sure and self._have_all_reached(SessionPhase.QUEUING, now)

    def _is_in_a_hurry(self, now: float) -> bool:
        """Whether a flip is about to be decided or confirmed, which other work would slow."""
        awaited = (self.sessions[s] for s in self.flips.awaited if s in self.sessions)
        is_flipping = now < self._flipped_at + GRACE_S and any(s.is_flipping for s in awaited)
        return is_flipping or now < self._first_evidence_at + GRACE_S

    def _commit_in_turn(self, now: float) -> m.Outgoing:
        if self._commit is None:
            self._hold_ports_down()
            planned = deliver(self.plan, self.state(with_overrides=False))
            stages = commit_stages(self.sessions, self.datapaths.desired.program, planned)
            self._commit = Sequencer(stages, self.sessions)
        outgoing = self._commit.advance(self.evidence.responsive, now)
        return m.merged(outgoing, self._commit_the_rest()) if self._commit.is_done else outgoing

    def _commit_the_rest(self) -> m.Outgoing:
        self._enter(Phase.RUNNING)
        return m.merged({name: each.commit(each.overdue) for name, each in self.sessions.items()})

    def _hold_ports_down(self) -> None:
        if self.plan.sections:  # without any, the switches have no failover groups
            may_release = self.dynamic.is_abreast and not self._probation.is_on
            wanted = self.hold_down.wanted(self.is_settled, may_release)
            distrusted = self._ports_broken() | self.hold_down.ports & self.cabling.unverified
            wanted.update(end for port in distrusted for end in (port, self.evidence.far_end[port]))
            wanted.update(self.datapaths.flapping.ports.keys() & self.evidence.far_end.keys())
            self.hold_down.update(wanted, self.plan, self.state)

    def _note_word(self, switch: str, now: float) -> None:
        evidence = self.evidence
        is_news = switch not in evidence.responsive and self.phase >= Phase.COMMITTING
        if is_news and (self.failed.covers(switch) or switch in evidence.suspected):
            evidence.waking[switch] = now
        evidence.heard(switch, now)

    def _note_port(self, port: Port, up: bool, now: float) -> bool:
        if port in self.evidence.far_end:
            up = self.datapaths.flapping.counts_as_up(port, up, now)
        if is_news := self.evidence.port_changed(port, up, now):
            events, far = self.datapaths.events, self.evidence.far_end[port]
            self.hold_down.port_changed(port, up, now)
            self.dynamic.port_changed(not (up or far in self.evidence.down_since), now)
            self.cabling.forget(port)
            self.checks.port_changed(port)
            text = f'port {port.number} of "{port.switch}", to "{far.switch}", is'
            (events.add if up else events.add_harm)("port", f"{text} {'up' if up else 'down'}", now)
        return is_news

    def _port_changed(self, port: Port, up: bool, now: float) -> None:
        self._unweighed = True
        if self._note_port(port, up, now):
            ends = port.switch, self.evidence.far_end[port].switch
            self.failed.disturb(self.plan.network.port_domains[port], *ends)
            if not up:
                self.datapaths.liveness.hurry(now)
                if now - self._last_evidence_at > SUSPICION_S:
                    self._first_evidence_at = now
                self._last_evidence_at = now

    def _note_losses(self) -> None:
        """The one idea of dead: a switch that has failed or is gone, until it holds its tables.

        One that has only just failed may still seem to answer. It is lost too, unless it has spoken
        since the latest report.
        """
        evidence, earlier = self.evidence, self._counted_as_failed
        self._counted_as_failed = failed = self.failed.switches()
        lacking = (switch for switch in self._domains_of if not self._holds_tables(switch))
        evidence.lost.update(s for s in lacking if s in failed or evidence.has_likely_died(s))
        new = (failed - earlier) & evidence.responsive
        evidence.lost.update(s for s in new if evidence.heard_at[s] < self._last_evidence_at)

    def _choose(self) -> None:
        self._note_losses()
        state = partial(self.state, with_overrides=False)
        self.choice.update(self.failed.bits, self.failed.nodes, self.evidence.down_since, state)
        self.datapaths.desired = self.datapaths.desired._replace(row=self.table_row)

    def _is_fresh(self, cause: str, now: float) -> bool:
        return cause == "failure" and now - self._last_evidence_at < 2 * SUSPICION_S

    def _flip(self, cause: str, now: float) -> m.Outgoing:
        old_row = self.table_row
        self._choose()
        if old_row == self.table_row or self.phase is Phase.STANDBY:
            return {}
        if self.phase > Phase.READING:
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
        self.checks.flipped()
        if self.phase is Phase.COMMITTING:  # the old plan's ingress flows ignore the flip
            outgoing = m.merged(outgoing, self._commit_the_rest())
        changed = (s for s, rows in self._behaviour.items() if rows[old_row] != rows[row])
        awaited = set(filter(self.is_living, changed))
        ids = self.plan.table_ids[old_row], self.recovery_id
        reported_at = self._first_evidence_at if self._is_fresh(cause, now) else None
        self.flips.add(Flip(*ids, cause, self.choice.avoided, reported_at, now, awaited))
        self._update_flips(now)
        return m.merged(outgoing, self.dynamic.flipped(failed, now))

    def _update_flips(self, now: float) -> None:
        for switch in list(self.flips.awaited):
            has_flipped = switch in self.sessions and self.sessions[switch].has_flipped
            if has_flipped or switch not in self._domains_of or not self.is_living(switch):
                self.flips.stop_waiting(switch, now)
