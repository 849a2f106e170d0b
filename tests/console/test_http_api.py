import io
import re
import socket
import threading

import pytest
from PIL import Image

from fleetree import InputError, Leaf, Running
from fleetree.basics.geometry import STOP
from fleetree.console import controls, guard
from fleetree.console.address import Address, listen
from fleetree.console.controls import Controls, Refused
from fleetree.console.routes import make_app
from fleetree.executive.requests import Pause, Resume
from tests.console.watching import watched
from tests.support import REPOSITORY, write_room

WAIT = "name: rest\nsteps:\n  - wait: 1h\n  - log: woke\n"
TOKEN = "a-secret-of-some-length"
JSON = {"content-type": "application/json"}


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """For the tests that leave the run as it is."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("FLEETREE_TOKEN", raising=False)
        with watched(write_room(tmp_path_factory.mktemp("served")), WAIT) as served:
            yield served


def test_it_describes_the_run_its_state_and_its_map(api):
    run, state = api.get("api/v1/run").json(), api.state()
    assert [node["id"] for node in run["nodes"]] == ["mission", "steps", "steps.0", "steps.1"]
    assert run["files"] == [{"name": "mission.yaml", "text": WAIT}]
    assert (state["phase"], state["statuses"]) == ("running", "rrr-")
    assert state["pose"] == pytest.approx([1.5, 1.5, 0], abs=0.2)
    assert list(Image.open(io.BytesIO(api.get("api/v1/map").content)).size) == run["map"]["size"]


def test_the_manual_lists_exactly_the_routes_that_there_are(api):
    routes = {route.path for route in make_app(api.simulation.recording, None).routes}
    manual = (REPOSITORY / "docs" / "http-api.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^\| `\w+ (/api/[\w/]+)", manual, re.MULTILINE))
    assert listed == {path for path in routes if path.startswith("/api/")}


def test_a_pause_is_answered_once_the_tick_that_sent_zero_is_there_to_read(site):
    with watched(site, "steps: [go_to: lab]\n") as api:
        api.until(lambda state: state["commands"][-1][3] > 0.2)
        assert api.ask("pause").json() == {"taken": True}
        assert api.state()["phase"] == "paused"
        before, taken = next(
            pair for pair in zip(api.ticks, api.ticks[1:], strict=False) if pair[1].requests
        )
        assert before.sent != STOP and taken.sent == STOP


def test_the_emergency_stop_latches_and_says_so(site):
    with watched(site, WAIT) as api:
        api.ask("emergency_stop")
        refused = api.ask("resume")
        assert refused.status_code == 409 and "release it first" in refused.json()["error"]
        assert [api.ask(name).status_code for name in ("release", "resume")] == [200, 200]


def test_a_forced_result_ends_the_run_and_later_requests_are_refused(site):
    with watched(site, WAIT) as api:
        api.ask("force", node="steps.0", status="failed", reason="lost")
        assert api.until(lambda state: state["result"])["result"]["reason"] == "lost"
        assert api.ask("pause").json() == {"error": "the run has ended"}
        assert api.get("api/v1/timeline").json()["log"][-1]["text"] == "lost: forced to fail"


@pytest.mark.parametrize(
    "request_",
    [{"type": "force", "node": "steps.0", "status": "failed"}, {"type": "speed", "factor": 2}],
)
def test_outside_simulation_nothing_can_be_forced_or_sped_up(api, request_):
    with pytest.raises(Refused, match="in simulation only"):
        Controls(api.simulation.executive, None).carry_out(request_).send(None)


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ("{", 400, "not JSON"),
        ("[" * 10_000, 400, "not JSON"),
        (" " * 20_000, 413, "16 KiB"),
        ("[]", 422, "expected an object"),
        ('{"type": "paws"}', 422, "did you mean 'pause'"),
        ('{"type": "pause", "now": 1}', 422, "unknown key"),
        ('{"type": "breakpoint"}', 422, "`node` is missing"),
        ('{"type": "breakpoint", "node": []}', 422, "node: expected text"),
        ('{"type": "breakpoint", "node": "steps.9"}', 422, "no node"),
        ('{"type": "step", "to": {}}', 422, "expected leaf or tick"),
        ('{"type": "force", "node": "steps.0", "status": "failed", "reason": "a b"}', 422, "word"),
        ('{"type": "force", "node": "mission", "status": "failed"}', 409, "cancel it"),
        ('{"type": "speed", "factor": NaN}', 422, "from 0.25 to 100"),
        ('{"type": "answer", "choice": "yes"}', 409, "no question"),
        ('{"type": "resume"}', 409, "while the run is running"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_request_is_refused_with_its_cause(api, body, status, message):
    response = api.post("api/v1/requests", content=body, headers=JSON)
    assert response.status_code == status and message in response.json()["error"]


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("api/v1/state?time=-1", 422),
        ("api/v1/state?time=nan", 422),
        ("api/v1/state?time=1e300", 200),
        ("api/v1/picture?title=none", 404),
        ("page/..%2Froutes.py", 404),
        ("docs", 404),
    ],
)
def test_odd_reads_get_a_plain_answer(api, path, status):
    assert api.get(path).status_code == status


@pytest.mark.parametrize(
    "headers",
    [
        {"host": "robot.example"},
        {"host": "localhost.example"},
        {"host": "localhost@robot.example"},
        {"host": "robot.example", "origin": "http://robot.example"},
        {"origin": "http://robot.example"},
        {"origin": "http://127.0.0.1:1"},
        {"origin": "null"},
        {"sec-fetch-site": "cross-site"},
        {"sec-fetch-site": "same-site"},
    ],
)
def test_foreign_hosts_and_origins_can_neither_read_nor_steer(api, headers):
    read = api.get("api/v1/state", headers=headers)
    steered = api.post("api/v1/requests", json={"type": "pause"}, headers=headers)
    assert (read.status_code, steered.status_code, api.state()["phase"]) == (403, 403, "running")


def test_a_post_that_a_form_could_send_is_refused(api):
    response = api.post("api/v1/requests", content='{"type": "pause"}')
    assert response.status_code == 415 and api.state()["phase"] == "running"


def test_a_tunnel_to_another_port_is_let_in(api):
    headers = {"host": "localhost:9000", "origin": "http://localhost:9000"}
    assert api.get("api/v1/state", headers=headers).status_code == 200


def test_with_a_token_nothing_of_the_run_is_given_without_it(site, monkeypatch):
    monkeypatch.setenv("FLEETREE_TOKEN", TOKEN)
    with watched(site, WAIT) as api:
        for wrong in ({}, {"authorization": f"Bearer {TOKEN}x"}):
            routes = ("run", "state", "timeline", "map", "picture")
            assert {api.get(f"api/v1/{r}", headers=wrong).status_code for r in routes} == {401}
        assert api.ask("pause").status_code == 401
        api.headers["authorization"] = f"Bearer {TOKEN}"
        assert api.ask("pause").status_code == 200


@pytest.mark.parametrize(
    ("host", "status"), [("192.0.2.7:8642", 200), ("robot.lan", 200), ("other.example", 403)]
)
def test_beyond_loopback_addresses_and_its_own_name_are_let_in(host, status):
    """The guard alone, with no socket."""
    sent = []

    async def send(message):
        sent.append(message)

    async def app(scope, receive, send):
        await send({"type": "http.response.start", "status": 200, "headers": []})

    headers = [(b"host", host.encode()), (b"authorization", f"Bearer {TOKEN}".encode())]
    scope = {"type": "http", "method": "GET", "path": "/api/v1/run", "headers": headers}
    call = guard.Guard(app, Address(None, "robot.lan", TOKEN))(scope, None, send)
    with pytest.raises(StopIteration):
        call.send(None)
    assert sent[0]["status"] == status


@pytest.mark.parametrize("host", ["0.0.0.0", "", "::", "robot.lan"])
def test_no_socket_is_opened_beyond_loopback_without_a_token(host, monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it listened"))
    with pytest.raises(InputError, match=r"--host: .*set FLEETREE_TOKEN"):
        listen(host)


def test_a_weak_token_is_refused(monkeypatch):
    monkeypatch.setenv("FLEETREE_TOKEN", "1234")
    with pytest.raises(InputError, match="16 or more"):
        listen(port=0)


def test_a_taken_port_is_refused_if_it_was_named_and_else_avoided(api, monkeypatch):
    monkeypatch.setattr("fleetree.console.address.DEFAULT_PORT", api.base_url.port)
    with pytest.raises(InputError, match=r"--port: .*already in use"):
        listen(port=api.base_url.port)
    with listen().listener as other:
        assert other.getsockname()[0] == "127.0.0.1" and other.getsockname()[1] != api.base_url.port


def test_past_the_limits_reads_and_requests_are_refused_but_never_a_stop(site, monkeypatch):
    monkeypatch.setattr(guard, "READS_A_SECOND", 0)
    monkeypatch.setattr(controls, "REQUESTS_A_SECOND", 0)
    with watched(site, WAIT) as api:
        assert api.get("api/v1/state").status_code == api.ask("step").status_code == 429
        stops = [api.ask(name).status_code for name in ("pause", "emergency_stop", "cancel")]
        assert stops == [200, 200, 200]


def test_ticks_go_on_while_the_server_is_stuck_and_a_reader_never_reads(site, monkeypatch):
    stuck, freed = threading.Event(), threading.Event()
    with watched(site, "steps: [wait: 20s]\n", first=[Pause()], speed=None) as api:
        timeline = api.simulation.recording.timeline
        monkeypatch.setattr(timeline, "as_json", lambda: stuck.set() or freed.wait(60))
        with socket.create_connection(("127.0.0.1", api.base_url.port)) as reader:
            reader.sendall(b"GET /api/v1/timeline HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert stuck.wait(60)
            api.simulation.executive.request(Resume())
            ended = api.ended.wait(60)
            freed.set()
    assert ended


def test_a_request_that_a_stuck_leaf_keeps_waiting_is_still_taken_up(site, monkeypatch):
    monkeypatch.setattr(controls, "_PATIENCE", 0.05)
    stuck, freed = threading.Event(), threading.Event()

    class Stick(Leaf):
        """Hold the tick up."""

        def step(self, run):
            if self.elapsed:
                stuck.set()
                freed.wait(60)
            return Running()

    with watched(site, "steps: [stick]\n", leaves=[Stick]) as api:
        assert stuck.wait(60)
        response = api.ask("emergency_stop")
        freed.set()
        assert (response.status_code, response.json()) == (202, {"taken": False})
        api.until(lambda state: state["phase"] == "stopped")
