"""A simulated fleet that is served on loopback. It moves only when the test says so."""

from contextlib import contextmanager

import httpx

from fleetree.console.address import listen
from fleetree.console.fleet_routes import serving_fleet
from fleetree.fleet.locked_coordinator import LockedCoordinator
from tests.fleet.fleets import Played


@contextmanager
def served(path, **options):
    """Gives the API, with `url`, `played`, and `advance` to let seconds pass."""
    played, address = Played(path, attended=True, **options), listen(port=0)
    locked = LockedCoordinator(played.coordinator)

    def advance(seconds):
        with locked.held():
            played.wait(seconds)

    client = httpx.Client(base_url=f"{address.url}api/v1/", trust_env=False, timeout=120)
    with serving_fleet(locked, address), client as api:
        api.url, api.played, api.advance = address.url, played, advance
        advance(0.5)
        yield api
