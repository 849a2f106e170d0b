"""Over real Mosquitto: with an independent peer, with credentials and TLS, and under SIGKILL."""

import json
import math
import shutil
import subprocess
from pathlib import Path

import pytest

from fleetree.basics.errors import InputError
from fleetree.fleet.vda5050.channels import Packet
from fleetree.fleet.vda5050.mqtt import MqttBus, broker_at
from tests.fleet.fleets import go, robot, write_fleet
from tests.fleet.ledgers import stamps_in, write_stamping
from tests.fleet.processes import MOSQUITTO, PATIENCE, Broker, Process, Service, agent, until
from tests.support import require

PEER = Path(__file__).parent / "peer"


@pytest.fixture
def node():
    is_there = shutil.which("node") and (PEER / "node_modules" / "vda-5050-lib").is_dir()
    require(is_there, "vda-5050-lib is missing: npm install --prefix tests/fleet/peer")
    return shutil.which("node")


def listening(settings, topics, owned):
    bus = owned(MqttBus(settings, topics))
    bus.open()
    return bus


def test_the_peers_virtual_vehicle_does_our_job_and_one_of_ours_makes_way(
    site, broker, node, owned, validate
):
    robots = [robot("v1", None, manufacturer="peer"), robot("r1", [6.05, 3, 0], "husky")]
    fleet = write_fleet(site, robots)
    heard = listening(
        broker_at(broker.url), ["uagv/v2/peer/v1/order", "uagv/v2/peer/v1/instantActions"], owned
    )
    vehicle = owned(
        Process((node, PEER / "vehicle.js", broker.url, 2, 2), site.parent / "peer.log")
    )
    owned(agent(fleet, broker, speed=3))
    service = owned(Service(fleet, broker))
    until(lambda: [one["state"] for one in service.state()["robots"]] == ["idle"] * 2)
    number = service.submit(go([10, 4.5, 1.0], robot="v1")).json()["id"]
    job = until(lambda: (job := service.api.get(f"jobs/{number}").json())["ended"] and job)
    peer, ours = service.state()["robots"]
    assert job["status"] == "succeeded" and vehicle.said == ""
    assert peer["pose"][:2] == pytest.approx([10, 4.5], abs=0.1) and peer["rejected"] == {}
    assert math.dist(ours["pose"][:2], (6.05, 3)) > 1
    packets = heard.receive()
    assert max(json.loads(packet.payload).get("orderUpdateId", 0) for packet in packets) > 0
    for packet in packets:
        validate(packet)


def test_the_peers_master_drives_our_robot(site, broker, node, owned):
    owned(agent(write_fleet(site, [robot("r1", "dock", vda="2.0")]), broker, speed=3))
    ran = subprocess.run(
        (node, PEER / "master.js", broker.url), capture_output=True, timeout=PATIENCE
    )
    assert ran.returncode == 0, ran.stderr
    seen = json.loads(ran.stdout)
    assert (seen["series"], list(dict.fromkeys(seen["nodes"]))) == (
        "rookie",
        ["n0", "n1", "n2", "n3"],
    )
    assert seen["actions"] == [["startPause", True], ["stopPause", False]]
    assert [seen["waited"][key] for key in "xy"] == pytest.approx([3, 1.5], abs=0.1)
    assert [seen["ended"][key] for key in ("x", "y", "theta")] == pytest.approx(
        [4, 4.5, 0], abs=0.15
    )


def test_killing_the_agent_the_service_and_the_broker_loses_no_job_and_repeats_none(
    site, broker, owned
):
    jobs, fleet = write_stamping(site.parent, 2), write_fleet(site, [robot("r1", [4, 2])])
    own, service = owned(agent(fleet, broker, speed=3)), owned(Service(fleet, broker))
    wills = listening(broker_at(broker.url), ["uagv/v2/+/+/connection"], owned)
    for number, job in enumerate(jobs):
        service.submit({**job, "key": f"k{number}"})
    for stamps, victim in enumerate((own, service, broker)):
        until(
            lambda n=stamps: (
                len(stamps_in(site.parent)) >= n and len(service.state()["robots"][0]["base"]) > 2
            )
        )
        victim.kill()
        if victim is own:
            until(lambda: any(b"CONNECTIONBROKEN" in packet.payload for packet in wills.receive()))
            until(lambda: service.state()["robots"][0]["state"] == "offline")
        victim.start()
    assert service.submit({**jobs[0], "key": "k0"}).status_code == 200
    assert (
        until(lambda: not (state := service.state())["open"] and state)["counts"]["succeeded"] == 2
    )
    assert sorted(stamps_in(site.parent)) == ["0a", "0b", "1a", "1b"]
    own.popen.terminate()
    until(lambda: any(b'"OFFLINE"' in packet.payload for packet in wills.receive()))
    service.popen.terminate()
    assert (own.popen.wait(PATIENCE), service.popen.wait(PATIENCE)) == (0, 0)


def test_the_broker_is_reached_with_tls_and_credentials_and_not_without(
    tmp_path, owned, monkeypatch
):
    require(MOSQUITTO and shutil.which("openssl"), "mosquitto and openssl are needed")
    certificate, key, passwords = (tmp_path / name for name in ("own.pem", "own.key", "passwords"))
    made = (
        "-x509",
        "-nodes",
        "-newkey",
        "rsa:2048",
        "-subj",
        "/CN=test",
        "-addext",
        "subjectAltName=IP:127.0.0.1",
    )
    subprocess.run(
        ("openssl", "req", *made, "-out", certificate, "-keyout", key),
        check=True,
        capture_output=True,
    )
    subprocess.run(("mosquitto_passwd", "-b", "-c", passwords, "fleet", "right"), check=True)
    files = (
        f"cafile {certificate}\ncertfile {certificate}\nkeyfile {key}\npassword_file {passwords}"
    )
    url = owned(Broker(tmp_path, f"{files}\nrequire_certificate true")).url.replace("mqtt", "mqtts")
    monkeypatch.setenv("FLEETREE_MQTT_USER", "fleet")
    monkeypatch.setenv("FLEETREE_MQTT_PASSWORD", "right")
    good = listening(broker_at(url, certificate, certificate, key), ["a/b"], owned)
    until(lambda: good.send(Packet("a/b", b"hello")) or good.receive())
    untrusting = listening(broker_at(url, None, certificate, key), ["a/b"], owned)
    monkeypatch.setenv("FLEETREE_MQTT_PASSWORD", "wrong")
    mistaken = listening(broker_at(url, certificate, certificate, key), ["a/b"], owned)
    until(lambda: "not trusted" in untrusting.complaint and "refuses" in mistaken.complaint)
    assert (untrusting.connections, mistaken.connections) == (0, 0)


@pytest.mark.parametrize(
    ("url", "ca", "cause"),
    [
        ("http://127.0.0.1", None, "expected mqtt://"),
        ("mqtt://127.0.0.1:port", None, "expected mqtt://"),
        ("mqtt://me:secret@127.0.0.1", None, "FLEETREE_MQTT_PASSWORD"),
        ("mqtt://127.0.0.1", Path(__file__), "go with mqtts"),
        ("mqtts://127.0.0.1", Path(__file__), "PEM certificate"),
    ],
)
def test_a_broker_that_is_badly_named_is_refused(url, ca, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        broker_at(url, ca)
    assert "secret" not in str(refusal.value)
