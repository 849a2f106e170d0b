"""One run on ROS 2: the driver, the executive, the node and the listeners, put together."""

import logging
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from fleetree.basics.errors import InputError, Location
from fleetree.basics.geometry import Pose
from fleetree.bringup.assembly import executive_of
from fleetree.bringup.mission_run import MissionRun
from fleetree.bringup.setups import Inputs, named_site
from fleetree.bringup.surveys import survey_for
from fleetree.executive.events import Event, Ticked
from fleetree.executive.requests import Cancel, EmergencyStop, Pause
from fleetree.maps.grid import OccupancyGrid
from fleetree.maps.sites import Site, StaticMap
from fleetree.maps.surveys import Surveyed
from fleetree.missions.mission import Mission, load_mission
from fleetree.outputs.odometry_tally import OdometryTally
from fleetree.outputs.result import Result
from fleetree.outputs.resume.checkpointer import Checkpoint
from fleetree.outputs.run_outputs import Body, Subject
from fleetree.robots.profile import Profile, read_profile
from fleetree.ros.driver import RosRobot, connect, stopped_by_signals
from fleetree.ros.remote import Remote
from fleetree.ros.steps.joining import joined
from fleetree.ros.tree_host import host_in_py_trees_ros

# The tick waits this long, and not Python's usual 5 ms, for a thread that is busy beside it.
_SWITCH_INTERVAL = 0.0005
# What a run with no map at all is drawn on: 40 m of open floor.
_BLANK = OccupancyGrid(np.zeros((200, 200), np.int8), 0.2, Pose(-20, -20))

_log = logging.getLogger(__name__)


class RosRun(MissionRun):
    """It checks the mission, then waits for the robot. `stack` holds what it opens.

    With no site and no map among the inputs, the map is the one that the robot publishes.
    """

    def __init__(
        self,
        inputs: Inputs,
        stack: ExitStack,
        *,
        seed: int = 0,
        out: Path | None = None,
        use_map: bool = True,
        time_limit: float | None = None,
        resume: bool = False,
        unattended: bool = False,
        watched: bool = False,
    ) -> None:
        if not inputs.simulator.is_builtin:
            raise InputError(Location("--ros"), "a run is on ROS or in a simulator; drop --sim")
        profile, site = read_profile(inputs.robot or ""), named_site(inputs.site, inputs.map)
        mission = _mission_of(inputs, profile, site, use_map)
        for warning in (*mission.warnings, *(site.warnings if site else ())):
            _log.warning("%s: warning: %s", warning.where, warning.message)
        if inputs.start is not None:
            _log.warning(
                "--start: warning: on ROS, the robot starts where its pose topic says it is"
            )
        needs = {need for step in mission.root.walk() for need in step.needs}
        robot = self.robot = stack.enter_context(connect(profile, needs))
        if site is None:
            site = Site(
                StaticMap(robot.read_map() if use_map else _BLANK), Location(profile.ros.map.topic)
            )
            mission = _mission_of(inputs, profile, site if use_map else None, use_map)
        surveyed = _surveyed(mission, site, robot)
        workers = ThreadPoolExecutor(2, "leaf")
        stack.callback(workers.shutdown, cancel_futures=True)
        executive = executive_of(
            mission, robot, robot.clock, site, surveyed, seed=seed, use_map=use_map, workers=workers
        )
        self._joined = stack.enter_context(ExitStack())
        self._joined.enter_context(joined(executive, robot))

        flags = {"--using": inputs.using, "--no-map": not use_map}
        subject = Subject(mission, profile, site, seed, flags, None, simulated=False)
        truth = self._truth = OdometryTally()
        super().__init__(
            executive, subject, Body(truth, lambda: {"distance": truth.distance}), self._restore,
            out=out, time_limit=time_limit, resume=resume, unattended=unattended, watched=watched,
        )  # fmt: skip
        stack.callback(self._outputs.close)
        if not self.had_ended:
            executive.listeners.insert(0, truth)
            executive.listeners += [Remote(robot, executive), self._end_if_cancelled]
            host_in_py_trees_ros(executive, robot.session.node)

    def run(self) -> Result:
        interval = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL)
        try:
            return super().run()
        finally:
            sys.setswitchinterval(interval)
            self._joined.close()

    @contextmanager
    def ended_by_signals(self) -> Iterator[list[int]]:
        """The first stops the wheels for good and cancels the mission, a second one its clean-up,
        and a third breaks off. It gives the list of the signals received."""
        received: list[int] = []

        def cancel(number: int) -> None:
            received.append(number)
            if len(received) > 2:
                raise KeyboardInterrupt
            # Whoever ends the process does not expect the clean-up to drive the robot away.
            self.executive.request(EmergencyStop())
            self.executive.request(Cancel(f"interrupted by {signal.Signals(number).name}"))

        with stopped_by_signals(self.robot.stop, cancel):
            yield received

    def _end_if_cancelled(self, event: Event) -> None:
        """A cancelled run must come to its end even if /clock stands still."""
        if isinstance(event, Ticked) and self.executive.is_cancelled:
            self.robot.clock.runs_on = True

    def _restore(self, checkpoint: Checkpoint) -> None:
        self._truth.distance = float(checkpoint.moment["robot"]["distance"])
        if checkpoint.progress["paused"]:
            self.executive.request(Pause())


def _mission_of(inputs: Inputs, profile: Profile, site: Site | None, use_map: bool) -> Mission:
    mission = load_mission(
        Path(inputs.mission),
        profile,
        site,
        params=inputs.params,
        using=inputs.using,
        leaves=inputs.leaves,
    )
    return mission if use_map else mission.with_point_goal()


def _surveyed(mission: Mission, site: Site, robot: RosRobot) -> Surveyed:
    if not mission.uses_survey:
        return Surveyed(None, site.models)
    if site.survey_file is None and not robot.is_simulated:
        raise InputError(
            site.where,
            "the mission navigates by a survey, and the site names none; make one with the "
            "survey mission, and name it as the site's `survey`, or add --using point_goal",
        )
    return Surveyed(survey_for(site, robot.profile), site.models)
