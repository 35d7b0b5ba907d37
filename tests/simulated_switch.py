"""A switch that obeys the controller's commands as a real one would, and as strictly."""

from dataclasses import replace
from math import inf

import numpy as np

from areaflip.controller import messages as m
from areaflip.dataplane.entries import FailoverGroup, Flow, Key, Kind, ToGroup, key_of
from areaflip.dataplane.tables import SwitchTables
from areaflip.dataplane.verifier.switch_model import SwitchModel

TOLD_TO = "the test told it to"


class Switch:
    def __init__(self):
        self.open_vswitch = self.bundles = True
        self.entries, self.heard, self.writes = {}, [], 0
        self.refuses = ()  # kinds of command
        self.room = inf  # for flows
        self.generation = -1
        self._model, self._foreign = None, {}

    @property
    def model(self):
        if self._model is None:
            flows, groups, meters = (tuple(self._of(kind)) for kind in Kind)
            flows += tuple(self._foreign.values())
            tables = SwitchTables(groups, meters, flows, (), np.empty((1, 0), np.int32), (0,))
            self._model = SwitchModel(tables, {})
        return self._model

    def forget(self, keys):
        """As somebody does with ovs-ofctl."""
        self.entries, self._model = {k: e for k, e in self.entries.items() if k not in keys}, None

    def add_foreign(self, flows):
        self._foreign, self._model = self._foreign | flows, None

    def obey(self, command):
        """The replies to a command."""
        command = command.as_write() if isinstance(command, m.Fill) else command
        self.heard.append(command)
        refused = isinstance(command, self.refuses)
        match command:
            case m.Write(first, steps):
                causes = (TOLD_TO if refused else self._take(*step) for step in steps)
                return [m.Refusal(n, cause) for n, cause in enumerate(causes, first) if cause]
            case m.Barrier(serial):
                return [m.BarrierReply(serial)]
            case _ if refused:
                return [m.Refusal("a command", TOLD_TO)]
            case m.Echo():
                return [m.EchoReply()]
            case m.Claim(_, generation):
                if generation < self.generation:
                    return [m.Refusal("our claim", "it is stale", fenced=True)]
                self.generation = generation
            case m.Introduce():
                return [m.Description(self.open_vswitch), *[m.NoBundles()] * (not self.bundles)]
            case m.ReadGroups():
                return [m.Listing(self._of(Kind.GROUP))]
            case m.ReadFlows():
                flows = [replace(flow, match=flow.match[::-1]) for flow in self._of(Kind.FLOW)]
                return [m.Listing(flows), m.Listing(self._of(Kind.METER))]
            case m.CountFlows():
                return [m.FlowCount(len(self._of(Kind.FLOW)))]
            case m.Repoint(tables, versions, _):
                causes = [self._take(m.Verb.CHANGE, tables.versions[n]) for n in versions]
                return [m.Refusal("a flip", cause) for cause in causes if cause]
        return []

    def forwards_as(self, load, row):
        """The order of a failover group's buckets is left aside."""
        fixed = (key for key in load.entries if key not in load.pointers)
        return bool(load.tables.rows_held(self.entries)[row]) and all(
            _essence(self.entries.get(key)) == _essence(load.entries[key]) for key in fixed
        )

    def _of(self, kind):
        return [entry for key, entry in self.entries.items() if key.kind is kind]

    def _take(self, verb, entry):
        """Returns why not, if it refuses."""
        key, entries = key_of(entry), self.entries
        if verb is m.Verb.REMOVE:
            users = (k for k, e in entries.items() if isinstance(e, Flow) and key in _needs(e))
            for gone in [key, *(users if key.kind is not Kind.FLOW else ())]:
                entries.pop(gone, None)
        elif key.kind is not Kind.FLOW and (key in entries) != (verb is m.Verb.CHANGE):
            return f"it cannot {verb.value} that"
        elif isinstance(entry, Flow) and not entries.keys() >= set(_needs(entry)):
            return "it lacks what that names"
        elif key.kind is Kind.FLOW and key not in entries and self._is_full():
            return "its flow table is full"
        else:
            entries[key] = entry
        self._model, self.writes = None, self.writes + 1
        return None

    def _is_full(self):
        return self.room < inf and len(self._of(Kind.FLOW)) >= self.room


def _needs(flow):
    groups = [Key(Kind.GROUP, a.group_id) for a in flow.actions if isinstance(a, ToGroup)]
    return groups + [Key(Kind.METER, flow.meter_id)] * bool(flow.meter_id)


def _essence(entry):
    return set(entry.buckets) if isinstance(entry, FailoverGroup) else entry
