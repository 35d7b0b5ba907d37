"""A real etcd on loopback, which a test can stop, empty, back up and restore."""

import shutil
import subprocess
from base64 import b64encode
from contextlib import contextmanager

import pytest

from areaflip.controller.state.etcd import Etcd
from areaflip.controller.state.etcd_access import etcd_access
from areaflip.controller.state.etcd_gateway import NoAnswer
from areaflip.controller.state.store import Unavailable
from areaflip.lab.waiting import wait_for
from controllers import free_addresses

needs_etcd = pytest.mark.skipif(not shutil.which("etcd"), reason="scripts/setup installs etcd")


class Server:
    def __init__(self, directory, scheme, options):
        self.data, self.log = directory / "etcd-data", directory / "etcd.log"
        client, peer = free_addresses(2)
        self.url, self.port = f"{scheme}://{client}", client.port
        self.settings = {
            "data-dir": str(self.data),
            "listen-client-urls": self.url,
            "advertise-client-urls": self.url,
            "listen-peer-urls": f"http://{peer}",
            "heartbeat-interval": 10,
            "election-timeout": 100,
        } | {name.replace("_", "-"): value for name, value in options.items()}

    def start(self):
        words = [f"--{name}={value}" for name, value in self.settings.items()]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(["etcd", *words], stderr=log)

        def answers():
            assert self.process.poll() is None, self.log.read_text()
            try:
                return self.client().post("lease/grant", TTL=5)
            except Unavailable as error:  # a refusal will do
                return not isinstance(error, NoAnswer)

        wait_for(answers, "etcd")

    def stop(self):
        self.process.kill()
        self.process.wait()

    def client(self, network="test", credentials=""):
        return Etcd(etcd_access([self.url.replace("//", f"//{credentials}@")]), network)

    def want_passwords(self, user, password):
        """The user may read and write what is under /areaflip/."""
        post, keys = self.client().post, {"key": b"/areaflip/", "range_end": b"/areaflip0"}
        for name in ("root", user):
            post("auth/user/add", True, name=name, password=password)
            post("auth/role/add", True, name=name)
            post("auth/user/grant", True, user=name, role=name)
        keys = {end: b64encode(key).decode() for end, key in keys.items()}
        post("auth/role/grant", True, name=user, perm={"permType": "READWRITE", **keys})
        post("auth/enable", True)


@contextmanager
def etcd_server(directory, scheme="http", **options):
    server = Server(directory, scheme, options)
    try:
        server.start()
        yield server
    finally:
        server.stop()


def be_patient(monkeypatch):
    """For tests that step the election by hand: no lease or request may run out meanwhile."""
    monkeypatch.setattr("areaflip.controller.state.election.LEASE_S", 600)
    monkeypatch.setattr("areaflip.controller.state.etcd._TIMEOUTS_S", (60, 60))
    monkeypatch.setattr("areaflip.controller.state.etcd_gateway._LOGIN_TIMEOUT_S", 60)


def elected(election):
    wait_for(lambda: election.step() or election.leadership.leads, "the election")
    return election
