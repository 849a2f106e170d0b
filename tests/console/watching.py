"""A run that is served on loopback while a thread ticks it."""

import re
import subprocess
import threading
import time
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import httpx

from fleetree.bringup.setups import Inputs
from fleetree.bringup.simulation import Pacer, Simulation
from fleetree.console.address import listen
from fleetree.executive.events import Finished, Ticked
from fleetree.executive.requests import Cancel
from tests.support import COMMAND, write

PATIENCE = 60


class Api(httpx.Client):
    def __init__(self, url):
        super().__init__(base_url=url, trust_env=False, timeout=PATIENCE)
        self.url = url

    def state(self, **query):
        return self.get("api/v1/state", params=query).raise_for_status().json()

    def ask(self, type, **fields):
        return self.post("api/v1/requests", json={"type": type, **fields})

    def until(self, holds):
        for _ in range(PATIENCE * 20):
            if holds(state := self.state()):
                return state
            time.sleep(0.05)
        raise AssertionError(f"it never came to that: {state}")


@contextmanager
def watched(site, text, *, leaves=(), first=(), speed=1.0, out=None):
    """Gives the API, with the run's ticks as `ticks`. `first` is requested before it starts."""
    mission = write(site.parent / "mission.yaml", text)
    setup, pacer = Inputs(mission, "rookie", site, leaves=tuple(leaves)).set_up(), Pacer(speed)
    ticks, ticking, ended = [], threading.Event(), threading.Event()

    def keep(event):
        if isinstance(event, Ticked):
            ticks.append(event)
            ticking.set()
        elif isinstance(event, Finished):
            ended.set()

    simulation = Simulation(setup, out=out, listeners=[keep, pacer], watched=True)
    for request in first:
        simulation.executive.request(request)
    running = threading.Thread(target=simulation.run)
    with simulation.served(listen(port=0), pacer) as console, Api(console.url) as api:
        running.start()
        try:
            assert ticking.wait(600)
            api.ticks, api.simulation, api.ended = ticks, simulation, ended
            yield api
        finally:
            pacer.speed = None
            simulation.executive.request(Cancel())
            running.join()


@contextmanager
def serving(*arguments):
    """Gives the process, and the API at the address that it prints."""
    command = [*COMMAND, *map(str, arguments), "--port", "0"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            with Api(re.search(r"http://127.0.0.1:\d+/", process.stdout.readline())[0]) as api:
                yield process, api
        finally:
            process.kill()


@contextmanager
def plain_site(folder):
    """Another origin on loopback. Gives its address."""
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()
