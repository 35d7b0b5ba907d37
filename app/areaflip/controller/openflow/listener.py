"""Accepting connections on the OpenFlow port, in place of the framework's own loop."""

import socket
import ssl
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from itertools import count

from areaflip.controller.address import Address
from areaflip.controller.framework import Framework
from areaflip.controller.openflow.channel import ControlChannel
from areaflip.controller.openflow.tls import reason
from areaflip.controller.openflow.versions import Version

HANDSHAKE_S = 10.0
MOST_HANDSHAKES = 1024

_CHECK_EVERY_S = 0.5
# Switches connect in bursts. If we accepted only one a turn, the last would wait for the others'
# handshakes, and Open vSwitch sleeps for up to a second if our hello is late.
_ACCEPTS_A_TURN = 32


class Listener:
    """A peer that stalls in its handshake is dropped after a time, or sooner if too many wait."""

    def __init__(
        self,
        framework: Framework,
        listening: socket.socket,
        tls: ssl.SSLContext | None,
        versions: Sequence[Version],
        has_other_apps: bool,
        on_rejected: Callable[[Address, str], None],
    ) -> None:
        self._hub = framework.module("lib.hub")
        self._datapath_class = framework.module("controller.controller").Datapath
        self._listening, self._tls, self._has_other_apps = listening, tls, has_other_apps
        self._versions, self._on_rejected = versions, on_rejected
        self._deadlines: dict[ControlChannel, float] = {}  # oldest first

    def __call__(self) -> None:
        self._hub.spawn(self._check_deadlines)
        for number in count(1):
            try:
                raw, peer = self._listening.accept()
            except OSError:  # out of descriptors, or the peer has left already
                time.sleep(_CHECK_EVERY_S)
                continue
            channel = ControlChannel(
                raw, self._versions, self._has_other_apps, self._hub.Semaphore()
            )
            self._deadlines[channel] = time.monotonic() + HANDSHAKE_S
            self._drop_stalled()
            self._hub.spawn(self._serve, channel, Address(*peer[:2]))
            if not number % _ACCEPTS_A_TURN:
                time.sleep(0)

    def _serve(self, channel: ControlChannel, peer: Address) -> None:
        try:
            if self._tls:
                channel.secure(self._tls)
            with closing(self._datapath_class(channel, peer)) as datapath:
                # os-ken cannot end the thread that sends in any other way.
                channel.on_close = lambda: datapath.send(b"", close_socket=True)
                datapath.serve()
        except ssl.SSLError as error:
            channel.complaint = f"TLS failed: {reason(error)}"
        except OSError:
            pass
        except Exception as error:  # the peer has caused an error in the framework or another app
            channel.complaint = f"{type(error).__name__}: {error}"
        finally:
            self._deadlines.pop(channel, None)
            channel.on_close = lambda: None
            channel.release()
        if channel.complaint:
            self._on_rejected(peer, channel.complaint)

    def _check_deadlines(self) -> None:
        while True:
            time.sleep(_CHECK_EVERY_S)
            self._drop_stalled()

    def _drop_stalled(self) -> None:
        now = time.monotonic()
        for channel, deadline in list(self._deadlines.items()):
            if not channel.is_introduced:
                if now < deadline and len(self._deadlines) <= MOST_HANDSHAKES:
                    return
                channel.end("it did not finish the handshake")
            self._deadlines.pop(channel, None)
