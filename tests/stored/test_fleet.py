"""A fleet of release 1, killed just after a step had ended on board and before the service had
heard so. Another job was in mid-drive, and one that came by the API was waiting."""

import shutil
from contextlib import ExitStack, closing
from pathlib import Path

from tests.fleet.ledgers import stamps_in
from tests.fleet.processes import MOSQUITTO, Broker, Service, agent, until
from tests.support import require

STORED = Path(__file__).parent / "version-1" / "fleet"


def test_a_fleets_store_and_its_agents_state_go_on_with_no_step_lost_or_repeated(tmp_path):
    require(MOSQUITTO, "mosquitto is not installed")
    folder = shutil.copytree(STORED, tmp_path / "fleet")
    assert stamps_in(folder) == ["0a", "1a", "1b", "0b", "2a"]
    with ExitStack() as stack:
        broker = stack.enter_context(closing(Broker(tmp_path)))
        stack.enter_context(closing(agent(folder / "fleet.yaml", broker, speed=3)))
        service = stack.enter_context(closing(Service(folder / "fleet.yaml", broker)))
        until(lambda: not service.state()["open"], "the queue")
        jobs = service.api.get("jobs").json()["jobs"]
    assert [(job["id"], job["status"]) for job in jobs] == [
        (n, "succeeded") for n in range(5, 0, -1)
    ]
    assert jobs[0]["key"] == "sent"
    assert sorted(stamps_in(folder)) == [f"{n}{end}" for n in range(5) for end in "ab"]
