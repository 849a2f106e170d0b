import json
from contextlib import ExitStack, closing

import jsonschema
import pytest

from tests.fleet.processes import MOSQUITTO, Broker
from tests.fleet.recorded import record_a_shift
from tests.support import require


@pytest.fixture(autouse=True)
def no_secrets(monkeypatch):
    for name in ("FLEETREE_TOKEN", "FLEETREE_MQTT_USER", "FLEETREE_MQTT_PASSWORD"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def owned():
    """Closes what it is given when the test ends."""
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def broker(tmp_path, owned):
    require(MOSQUITTO, "mosquitto is not installed")
    return owned(Broker(tmp_path))


@pytest.fixture(scope="session")
def validate(shared_data):
    """Holds a packet to the standard's own schema for its topic."""
    validators = {
        path.stem: jsonschema.Draft202012Validator(json.loads(path.read_text(encoding="utf-8")))
        for path in (shared_data / "vda5050" / "2.1.0").glob("*.schema")
    }
    return lambda packet: validators[packet.topic.rpartition("/")[2]].validate(
        json.loads(packet.payload)
    )


@pytest.fixture(scope="session")
def shift(tmp_path_factory):
    """The folder of a recorded fleet. Copy it before changing it."""
    return record_a_shift(tmp_path_factory.mktemp("shift"))
