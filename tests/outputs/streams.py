"""Streams of events to record: a real run's, and a fleet robot's that is put together from them."""

import zlib
from dataclasses import replace

from fleetree.basics.geometry import STOP
from fleetree.behaviors.run_state import NodeChange
from fleetree.bringup.setups import Inputs
from fleetree.bringup.simulation import Simulation
from fleetree.executive.events import Finished, JobEnded, JobStarted, Ticked
from fleetree.outputs.files import Complaints
from fleetree.outputs.recording.description import describe
from fleetree.outputs.recording.recorder import Recorder
from fleetree.outputs.result import Tally
from tests.support import write


class Told:
    """A run, and all that its executive told."""

    def __init__(self, site, text):
        mission = write(site.parent / f"{zlib.crc32(text.encode())}.yaml", text)
        self.setup = Inputs(mission, "rookie", site).set_up()
        self.events = []
        simulation = Simulation(self.setup, listeners=[self._keep])
        simulation.run()
        self.robot, self.mission, self.ticks = (
            simulation.robot,
            self.setup.mission,
            self.events[1:-1],
        )

    def _keep(self, event):
        is_tick = isinstance(event, Ticked)
        self.events.append(replace(event, variables=dict(event.variables)) if is_tick else event)


def record(path, told, events, fleet=None, **options):
    """Gives the size of the file if the events do not end, and else the result."""
    tally, setup = Tally(told.robot), told.setup
    description = describe(events[0].mission, setup.profile, setup.site, True)
    description |= {"fleet": fleet} if fleet else {}
    static_map = setup.site.static_map
    recorder = Recorder(path, description, static_map, told.robot, tally, Complaints(), **options)
    for event in events:
        tally(event)
        recorder(event)
    ending = tally.result or recorder.flush()
    recorder.file.close()
    return ending


class Shift:
    """What a robot of a fleet tells, with the ticks of single runs for those of its jobs."""

    def __init__(self, site):
        self._idle = idle = Told(site, "steps: [wait: 0.1s]\n")
        leaf = next(step for step in idle.mission.root.walk() if step.leaf)
        root = replace(idle.mission.root, id="agent", children=(replace(leaf, id="order"),))
        self.events = [replace(idle.events[0], mission=replace(idle.mission, root=root))]
        self._ticks = 0
        starts = [NodeChange("agent", "running"), NodeChange("order", "running")]
        self._add(replace(idle.ticks[0], changes=starts, messages={}))

    @property
    def time(self):
        return round(self._ticks / 10, 1)

    def idle(self, ticks):
        for _ in range(ticks):
            self._add(replace(self._idle.ticks[0], changes=[], messages={}, sent=STOP))

    def work(self, job, told, ticks=slice(None), status="succeeded"):
        """Returns the time of its first tick."""
        began = self.time
        self.events.append(JobStarted(began, job, told.mission))
        for tick in told.ticks[ticks]:
            self._add(tick)
        self.events.append(JobEnded(self.time, job, status, None, {}))
        return began

    def record(self, path):
        events = [*self.events, Finished("succeeded", None, self.time, {})]
        record(path, self._idle, events, {"name": "fleet", "robot": "r1"})

    def _add(self, tick):
        self.events.append(replace(tick, time=self.time, phase="running"))
        self._ticks += 1
