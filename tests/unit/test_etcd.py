"""Reaching etcd: its versions, passwords and TLS, and what is said when it refuses."""

import json
import shutil
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import requests
import trustme

from areaflip.controller.openflow.tls import TlsFiles
from areaflip.controller.state.election import Election
from areaflip.controller.state.etcd import Etcd, EtcdStore
from areaflip.controller.state.etcd_access import VARIABLE, etcd_access
from areaflip.controller.state.store import Unavailable
from areaflip.lab.waiting import wait_for
from areaflip.model.errors import InputError
from controllers import Peer, controller, free_addresses
from etcds import be_patient, elected, etcd_server, needs_etcd
from support import RING, certify, invoked

pytestmark = [needs_etcd, pytest.mark.slow]

PASSWORD, ESCAPED = "s3cr,t:/@ é", "s3cr%2Ct%3A%2F%40%20%C3%A9"


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    be_patient(monkeypatch)


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with etcd_server(tmp_path_factory.mktemp("guarded")) as server:
        server.want_passwords("areaflip", PASSWORD)
        yield server


def assert_works(etcd):
    first = elected(Election(etcd, "first"))
    EtcdStore(etcd, first.term).write("note", b"one")
    assert etcd.get("note").data == b"one"
    first.resign()
    assert etcd.get("leader") is None


def trouble_of(etcd):
    (election := Election(etcd, "")).step()
    return election.trouble


@contextmanager
def gateway(answer):
    """A web server on loopback. ``answer`` turns a path, headers and a body into a reply."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            status, reply = answer(self.path, self.headers, body)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(reply)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    ("prefix", "header"), [("/v3beta/", "Authorization"), ("/v3alpha/", "Grpc-Metadata-Token")]
)
def test_the_gateways_of_3_3_and_3_2(guarded, prefix, header):
    def answer(path, headers, body):
        if path.startswith(prefix) and path != f"{prefix}lease/revoke":
            token = dict.fromkeys(("Authorization", "Grpc-Metadata-Token"), headers[header])
            for installed in ("/v3/", "/v3beta/", "/v3alpha/"):
                url = guarded.url + path.replace(prefix, installed)
                if (reply := session.post(url, body, headers=token)).status_code != 404:
                    return reply.status_code, reply.content
        return 404, b"404 page not found\n"

    with requests.Session() as session, gateway(answer) as address:
        session.trust_env = False
        assert_works(Etcd(etcd_access([f"areaflip:{ESCAPED}@{address}"]), prefix))


def test_a_gateway_that_is_off_is_named_even_beside_a_dead_member():
    with gateway(lambda *_: (404, b"404 page not found\n")) as address:
        etcd = Etcd(etcd_access([address, str(*free_addresses(1))]), "off")
        assert "enable-grpc-gateway: true" in trouble_of(etcd)


def test_a_full_quota_is_named(tmp_path):
    with etcd_server(tmp_path, quota_backend_bytes=300_000) as server:
        store = EtcdStore(etcd := server.client(), elected(Election(etcd, "")).term)
        with pytest.raises(Unavailable, match=r"database space exceeded.*alarm disarm"):
            store.write("a.plan", bytes(400_000))
        assert "alarm disarm" in trouble_of(etcd)


@pytest.mark.parametrize("way", ["address", "file", "environment"])
def test_credentials(guarded, tmp_path, monkeypatch, way):
    (file := tmp_path / "user").write_text(f"areaflip:{PASSWORD}\r\n", "utf-16")
    monkeypatch.setenv(VARIABLE, f"areaflip:{PASSWORD if way == 'environment' else 'wrong'}")
    url = guarded.url.replace("//", f"//areaflip:{ESCAPED}@") if way == "address" else guarded.url
    access = etcd_access([url], file if way == "file" else None)
    assert "s3cr" not in repr(access)
    assert_works(Etcd(access, way))


def test_credentials_that_are_missing_wrong_or_too_weak_are_named(guarded):
    assert "--etcd-credentials" in trouble_of(guarded.client())
    wrong = trouble_of(guarded.client(credentials="areaflip:hunter2"))
    assert ("authentication failed" in wrong, "hunter2" in wrong) == (True, False)
    (etcd := guarded.client(credentials=f"areaflip:{ESCAPED}")).prefix = "/elsewhere/"
    assert "readwrite on the prefix /areaflip/" in trouble_of(etcd)


def test_a_login_is_made_again_when_the_token_has_ended(guarded, tmp_path):
    """A change of password ends the user's tokens, as their expiry does."""
    as_root = guarded.client(credentials=f"root:{ESCAPED}").post
    as_root("kv/range", key="YQ==")
    as_root("auth/user/add", name="changing", password="one")
    as_root("auth/user/grant", user="changing", role="areaflip")
    (file := tmp_path / "user").write_text("changing:one")
    election = elected(Election(Etcd(etcd_access([guarded.url], file), "token"), ""))
    before = election.leadership
    as_root("auth/user/changepw", name="changing", password="two")
    file.write_text("changing:two")
    election.step()
    assert (election.trouble, election.leadership) == (None, before)


def test_a_token_from_before_etcd_lost_its_data_is_given_up(tmp_path, monkeypatch):
    with etcd_server(tmp_path) as server:
        server.want_passwords("areaflip", "one")
        for _ in range(200):  # a token holds the length of etcd's history
            server.client().post("lease/grant", TTL=600)
        election = elected(Election(server.client(credentials="areaflip:one"), ""))
        server.stop()
        shutil.rmtree(server.data)
        server.start()
        server.want_passwords("areaflip", "one")
        monkeypatch.setattr("areaflip.controller.state.etcd._TIMEOUTS_S", (2, 2))
        assert any(election.step() or not election.trouble for _ in range(20))


def test_a_refused_login_is_not_repeated_at_once_nor_quoted(monkeypatch):
    monkeypatch.setattr("areaflip.controller.state.etcd_gateway._LOGIN_PAUSE_S", 600)
    logins = []

    def answer(path, _, body):
        if path.endswith("authenticate"):
            logins.append(body)
            return 400, b"cannot pass on " + body
        return 400, json.dumps({"message": "etcdserver: user name is empty"}).encode()

    with gateway(answer) as address:
        etcd = Etcd(etcd_access([f"me:hunter2@{address}"]), "")
        (trouble,) = {trouble_of(etcd) for _ in range(3)}
    assert (len(logins), "hunter2" in trouble) == (1, False)


@pytest.fixture(scope="module")
def private(tmp_path_factory):
    """An etcd that wants client certificates from its own authority, and such a certificate."""
    directory, authority = tmp_path_factory.mktemp("private"), trustme.CA()
    its, ours = (certify(directory, name, authority) for name in ("127.0.0.1", "controller"))
    files = {"cert_file": its.cert, "key_file": its.key, "trusted_ca_file": its.ca}
    with etcd_server(directory, "https", client_cert_auth="true", **files) as server:
        yield server.url, ours


def test_tls_with_its_own_files_or_with_the_switches(private, tmp_path):
    url, ours = private
    others = certify(tmp_path, "switches", trustme.CA())
    assert_works(Etcd(etcd_access([url], own_tls=ours, switches_tls=others), "own"))
    assert_works(Etcd(etcd_access([url], switches_tls=ours), "shared"))


def test_each_failure_of_tls_is_named(private, guarded):
    url, ours = private
    assert "--etcd-ca must have signed it" in trouble_of(Etcd(etcd_access([url]), ""))
    anonymous = Etcd(etcd_access([url], own_tls=TlsFiles(None, None, ours.ca)), "")
    assert "--etcd-cert" in trouble_of(anonymous)
    plain = etcd_access([guarded.url.replace("http:", "https:")])
    assert "http or https" in trouble_of(Etcd(plain, ""))


@pytest.mark.parametrize("framework", ["ryu", "os-ken"])
def test_a_controller_has_tls_for_etcd_and_none_for_its_switches(private, tmp_path, framework):
    url, ours = private
    (source := tmp_path / "net.yaml").write_text(
        RING.read_text().replace(": ring", f": {framework}")
    )
    flags = [f"--etcd-{kind}={path}" for kind, path in ours._asdict().items()]
    with controller(source, tmp_path, f"--framework={framework}", f"--etcd={url}", *flags) as it:
        wait_for(lambda: it.client.status()["role"] == "leader", "the election")
        with Peer(it.listen) as peer:
            peer.introduce(1)
            wait_for(lambda: it.client.status()["switches"]["connected"], "the switch")


def test_a_controller_shows_its_password_nowhere(guarded, tmp_path):
    with controller(RING, tmp_path, f"--etcd={guarded.url.replace('//', '//me:hunter2@')}") as it:
        wait_for(lambda: "authentication failed" in it.log.read_text(), "the refusal")
        assert "hunter2" not in it.log.read_text() + json.dumps(it.client.status())


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--etcd=ftp://me:hunter2@127.0.0.1", "USER:PASSWORD"),
        ("--etcd=http://me:hunter2,x@127.0.0.1", "%2C"),
        ("--etcd=http://me:12,hunter2@127.0.0.1", "%2C"),
        ("--etcd=http://me:12/hunter2@127.0.0.1", "%2F"),
        ("--etcd=me:hunter2@127.0.0.1:1 --etcd=you:b@127.0.0.1:2", "different credentials"),
        ("--etcd=127.0.0.1:none", "is not an address"),
        ("--etcd=127.0.0.1:1 --etcd-credentials=file", "file: must be one line, USER:PASSWORD"),
        ("--etcd=127.0.0.1:1 --etcd-ca=file", "https://"),
        ("--etcd=https://127.0.0.1:1 --etcd-ca=file", "file: holds no PEM certificate"),
        ("--etcd=https://127.0.0.1:1 --etcd-cert=file", "need each other"),
        ("--etcd-ca=file", "need --etcd"),
    ],
)
def test_bad_flags_are_explained_without_the_password(tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_text("hunter2")
    error = invoked("controller", RING, *flags.split()).exception
    assert isinstance(error, InputError)
    assert (cause in str(error), "hunter2" in str(error)) == (True, False)
