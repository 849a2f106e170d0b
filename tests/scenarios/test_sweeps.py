import importlib.util
import json
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from tests.scenarios.support import TO_THE_LAB, scenario
from tests.support import fleetree, require, write, write_room

LEAVES = """
import os
from pathlib import Path

from fleetree import Leaf, LeafParams, Succeeded


class Die(Leaf):
    "End the process, so many times."

    class Params(LeafParams):
        tally: str
        times: int

    def step(self, run):
        with Path(self.params.tally).open("a") as file:
            file.write("x")
        if len(Path(self.params.tally).read_text()) <= self.params.times:
            os._exit(3)
        return Succeeded()
"""
BUSY = """
seeds: [0, 1]
events:
  - {at: 0s, people: 2}
  - {at: 2s, slip: 20%, for: 2s}
  - {at: 12s, cancel}
expect: {within: 1s}
"""
# A worker that cannot open anything in the caller's folder.
WORKER = """
import os, sys
from distributed.cli.dask_worker import main

def refuse(event, arguments):
    if event == "open" and isinstance(arguments[0], str | os.PathLike):
        if os.path.abspath(arguments[0]).startswith(hidden):
            raise PermissionError(arguments[0])

hidden = sys.argv.pop(1)
sys.addaudithook(refuse)
main()
"""


def write_suite(folder):
    (folder / "building").mkdir(parents=True)
    site = write_room(folder / "building")
    (site.parent / "site.yaml").write_text(
        site.read_text().replace("map.yaml", str(site.parent / "map.yaml"))
    )
    write(folder / "robots" / "mine.yaml", "extends: rookie\nlimits: {linear: 0.8}")
    scenario(site, BUSY, TO_THE_LAB, "[../robots/mine.yaml]")
    return site


def add_dying(site, tally, times):
    write(site.parent / "leaves.py", LEAVES)
    mission = f"leaves: leaves.py\nsteps: [{{die: {{tally: '{tally}', times: {times}}}}}]"
    scenario(site, "expect: {status: succeeded}", mission, name=f"dies_{times}")


def run(folder, out, *flags):
    done = fleetree("test", "building", "--out", out, *flags, cwd=folder)
    assert (folder / out / "results.json").exists(), done.stderr
    cases = json.loads((folder / out / "results.json").read_text())["cases"]
    paths = sorted((folder / out).glob("cases/check/*/trajectory.csv"))
    return cases, [path.read_bytes() for path in paths]


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    write_suite(folder)
    cases, trajectories = run(folder, "out")
    assert len(set(trajectories)) == 2
    shutil.rmtree(folder)
    return cases, trajectories


def test_workers_give_the_same_bytes_and_one_that_dies_costs_one_retry(tmp_path, serial):
    site = write_suite(tmp_path)
    add_dying(site, tmp_path / "once", 1)
    add_dying(site, tmp_path / "always", 9)
    cases, trajectories = run(tmp_path, "out", "--jobs", 2)
    assert (cases[:2], trajectories) == serial
    assert [case["verdict"] for case in cases[2:]] == ["passed", "error"]
    assert [(tmp_path / name).read_text() for name in ("once", "always")] == ["xx", "xx"]


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, which cannot read `caller`."""
    require(importlib.util.find_spec("distributed"), "dask.distributed is not installed")
    far, card = tmp_path / "far", tmp_path / "far" / "scheduler.json"
    far.mkdir()
    with ExitStack() as stack:

        def start(*arguments):
            flags = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
            command = [sys.executable, *map(str, arguments), *flags, "--scheduler-file", str(card)]
            process = subprocess.Popen(command, cwd=far, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler = start("-m", "distributed.cli.dask_scheduler", "--port", 0)
        for _ in range(2):
            flags = ("--no-nanny", "--nthreads", 1, "--local-directory", far)
            start("-c", WORKER, tmp_path / "caller", *flags)
        while not (card.exists() and card.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        yield json.loads(card.read_text())["address"]


def test_a_cluster_without_the_callers_files_gives_the_same_and_outlives_a_worker(
    tmp_path, serial, cluster
):
    folder = tmp_path / "caller"
    add_dying(write_suite(folder), tmp_path / "once", 1)
    cases, trajectories = run(folder, "out", "--scheduler", cluster)
    assert (cases[:2], trajectories) == serial
    assert (cases[2]["verdict"], (tmp_path / "once").read_text()) == ("passed", "xx")

    def episodes(out, *flags):
        options = ("--robot", "rookie", "--episodes", 2, "--disturb", "block", "--out", out)
        done = fleetree("evaluate", "building/site.yaml", *options, *flags, cwd=folder)
        assert done.returncode == 0, done.stderr
        stored = json.loads((folder / out / "evaluation.json").read_text())
        return [{**episode, "cpu_s": None} for episode in stored["episodes"]]

    assert episodes("far", "--scheduler", cluster) == episodes("near")


def test_a_malformed_scheduler_address_is_bad_input(site):
    path = scenario(site, "expect: {status: succeeded}")
    done = fleetree("test", path, "--scheduler", "127.0.0.1", cwd=site.parent)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
