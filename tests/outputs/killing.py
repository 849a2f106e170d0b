"""Kills runs of a mission at random moments, and resumes each until it ends.

    python -m tests.outputs.killing MISSION SITE FOLDER KILLS

It forks for each life of a run, since starting Python would take longer than the run does. Each
run gets a numbered folder, with a ledger of its marks, its reported steps and its kills.
"""

import itertools
import logging
import os
import random
import signal
import sys
import time
from pathlib import Path

from fleetree.bringup.setups import Inputs
from fleetree.bringup.simulation import Simulation
from fleetree.executive.events import Ticked
from tests.outputs.errands import append_line, marking


def live(mission, site, folder):
    def note(line):
        append_line(folder / "ledger", line)

    def listen(event):
        if isinstance(event, Ticked) and event.changes:
            note("reported")

    def act(text):
        note(f"mark {text}")
        time.sleep(0.002)  # so that some kills fall inside a leaf

    setup = Inputs(mission, "rookie", site, leaves=(marking(act),)).set_up()
    Simulation(setup, out=folder, resume=True, listeners=[listen]).run()


def main(mission, site, parent, kills):
    logging.disable(logging.WARNING)
    folders = (Path(parent, str(number)) for number in itertools.count())
    for _ in range(2):  # the first loads what is slow, and the second is timed
        began = time.monotonic()
        live(mission, site, next(folders))
    span, draw, left = (time.monotonic() - began) * 0.8, random.Random(0), int(kills)
    folder = next(folders)
    while True:
        if (child := os.fork()) == 0:
            live(mission, site, folder)
            os._exit(0)
        if left:
            time.sleep(draw.uniform(0, span))
            os.kill(child, signal.SIGKILL)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status == -signal.SIGKILL:
            left -= 1
            folder.mkdir(exist_ok=True)
            append_line(folder / "ledger", "killed")
        elif status or not left:
            return status
        else:
            folder = next(folders)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
