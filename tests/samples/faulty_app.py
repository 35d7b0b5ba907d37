"""A Ryu app that makes the controller raise after it has recorded a flip, before it is sent."""

import os

from areaflip.controller import framework, messages
from areaflip.controller.openflow.app import AreaflipApp

_send, _left = AreaflipApp.send, [None] * int(os.environ["FAULTS"])


def _send_or_raise(app, outgoing):
    has_flips = any(isinstance(c, messages.Repoint) for own in outgoing.values() for c in own)
    if has_flips and _left:
        _left.pop()
        raise RuntimeError("a bug")
    _send(app, outgoing)


AreaflipApp.send = _send_or_raise


class Faulty(framework.current().app_class):
    pass
