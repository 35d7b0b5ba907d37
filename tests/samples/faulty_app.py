"""A Ryu app that makes the controller raise after it has recorded a flip, before it is sent."""

import os

from areaflip.controller import framework, messages
from areaflip.controller.openflow.app import AreaflipApp


class Faulty(framework.current().app_class):
    def start(self):
        send, left = AreaflipApp.send, [None] * int(os.environ["FAULTS"])

        def send_or_raise(app, outgoing):
            commands = (command for own in outgoing.values() for command in own)
            if left and any(isinstance(command, messages.Repoint) for command in commands):
                left.pop()
                raise RuntimeError("a bug")
            send(app, outgoing)

        AreaflipApp.send = send_or_raise
        super().start()
