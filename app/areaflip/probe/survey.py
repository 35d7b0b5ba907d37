"""Trying every feature in every OpenFlow version. The switch reconnects for each version."""

import socket
import ssl
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field

from areaflip.controller.framework import Framework
from areaflip.controller.openflow.tls import reason
from areaflip.controller.openflow.versions import Version, in_words
from areaflip.model.errors import AreaflipError, visible
from areaflip.probe.bench import Bench, Changes
from areaflip.probe.channel import Channel, Lost, Refused
from areaflip.probe.features import FEATURES, FeatureResult, try_each

_HANDSHAKE_S = 10


@dataclass(frozen=True)
class ProbeOptions:
    versions: Sequence[Version]
    needs_each_version: bool
    tls: ssl.SSLContext | None
    patience_s: float  # how long to wait each time for the switch to connect
    spare_port: int | None
    most_entries: int | None
    dpid: int | None


@dataclass
class Findings:
    dpid: int | None
    description: str = ""
    results: dict[Version, dict[str, FeatureResult]] = field(default_factory=dict)
    left_behind: list[str] = field(default_factory=list)


class Survey:
    def __init__(
        self,
        listener: socket.socket,
        framework: Framework,
        options: ProbeOptions,
        say: Callable[[str], None],
    ) -> None:
        self._listener, self._framework = listener, framework
        self._options, self._say = options, say
        self._due, self._changes = list(options.versions), Changes()
        self.findings = Findings(options.dpid)

    def run(self) -> Findings:
        """If a check makes the switch disconnect, the other checks go on when it reconnects."""
        results = self.findings.results
        try:
            while self._due and (bench := self._next_connection()):
                with closing(bench.channel):
                    self._work(bench, results.setdefault(bench.codec.version, {}))
        finally:
            self.findings.left_behind = self._changes.in_words()
        if not results:
            spoken, patience = in_words(self._options.versions), f"{self._options.patience_s:g} s"
            raise AreaflipError(f"no switch that speaks OpenFlow {spoken} called within {patience}")
        for version in self._options.versions if self._options.needs_each_version else self._due:
            why = "did not call again" if version in self._due else "does not offer this version"
            _fail_the_rest(results.setdefault(version, {}), f"the switch {why}")
        return self.findings

    def _work(self, bench: Bench, results: dict[str, FeatureResult]) -> None:
        feature = None
        try:
            bench.undo()
            self.findings.description = self.findings.description or _description(bench)
            self._say(f"Trying OpenFlow {bench.codec.version!s} on {self.findings.description}")
            for feature in try_each(bench, results):  # noqa: B007 - it is wanted below
                pass
            self._due.remove(bench.codec.version)
        except (Lost, Refused) as error:
            self._say(f"The switch {error}" if isinstance(error, Lost) else f"Refused: {error}")
            if feature is None:
                self._due.remove(bench.codec.version)
                _fail_the_rest(results, str(error))
            else:
                results.setdefault(feature.name, FeatureResult("fail", f"the switch {error}"))
        except BaseException:  # such as Ctrl-C
            with suppress(Lost, Refused):
                bench.undo()
            raise

    def _next_connection(self) -> Bench | None:
        options = self._options
        until = time.monotonic() + options.patience_s
        while self._due and (left_s := until - time.monotonic()) > 0:
            self._listener.settimeout(left_s)
            try:
                stream, peer = self._listener.accept()
            except TimeoutError:
                break
            try:
                stream.settimeout(_HANDSHAKE_S)
                stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                if options.tls:
                    stream = options.tls.wrap_socket(stream, server_side=True)
                channel = self._negotiated(Channel(stream))
                return Bench(channel, self._changes, options.spare_port, options.most_entries)
            except (Lost, OSError) as error:
                stream.close()
                self._say(f"The caller at {peer[0]} is passed over: {_why(error)}")
        return None

    def _negotiated(self, channel: Channel) -> Channel:
        """Agree on a version. The first switch to give its dpid becomes the one under test."""
        findings, offered = self.findings, [v for v in self._due if channel.may_speak(v)]
        if not offered:
            raise Lost(f"does not offer OpenFlow {in_words(self._due)}")
        try:
            dpid = channel.agree_on(self._framework, offered[0])
        except Lost:
            if offered[1:] and channel.listed_versions is None:  # it promised only its highest
                self._due.remove(offered[0])
            raise
        if findings.dpid not in (None, dpid):
            raise Lost(f"has the dpid {dpid:#x}, not {findings.dpid:#x}")
        findings.dpid, self._due = dpid, offered
        return channel


def _fail_the_rest(results: dict[str, FeatureResult], why: str) -> None:
    for feature in FEATURES:
        results.setdefault(feature.name, FeatureResult("fail", why))


def _why(error: Lost | OSError) -> str:
    if isinstance(error, ssl.SSLError):
        return f"TLS failed: {reason(error)}"
    return f"it {error}" if isinstance(error, Lost) else str(error.strerror or error)


def _description(bench: Bench) -> str:
    with suppress(Refused), bench.channel.parsing():
        (reply,) = bench.channel.request("OFPDescStatsRequest")
        hardware, software = (reply[at : at + 256].partition(b"\0")[0] for at in (272, 528))
        return visible((hardware + b" " + software).decode(errors="replace").strip())
    return "a switch with no description"
