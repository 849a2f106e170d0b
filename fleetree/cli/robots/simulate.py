"""`fleetree simulate`."""

import signal
from typing import Annotated

import typer

from fleetree.basics.errors import InputError, Location
from fleetree.cli.options import inputs as options

# Seconds in which a robot that is already there shows itself.
_DISCOVERY = 0.5


def simulate(
    robot: options.Robot,
    site: options.SiteFile = None,
    map: options.MapFile = None,
    start: options.Start = None,
    seed: options.Seed = 0,
    lockstep: Annotated[
        bool, typer.Option("--lockstep", help="Step at each command, instead of at real speed.")
    ] = False,
) -> None:
    """Publish the built-in simulator on ROS 2, as a robot's own topics, with /clock."""
    from fleetree.bringup.setups import default_start, require_site, start_on
    from fleetree.robots.profile import read_profile
    from fleetree.ros.driver import CLOCK_TOPIC, SIMULATOR
    from fleetree.ros.session import opened
    from fleetree.ros.simulator import SimulatedNode
    from fleetree.sim.backends.simulator import BUILTIN
    from fleetree.sim.robot import SimulatedRobot

    profile, where = read_profile(robot), require_site(site, map)
    options.warn_of(where.warnings)
    pose = start_on(where, profile, start and options.pose_or_name(start)) or default_start(
        where, profile
    )
    body = SimulatedRobot(profile, BUILTIN.world_of(where), pose, seed)
    received: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: received.append(number))
    with opened(SIMULATOR, profile.ros.namespace) as session:
        session.spin_for(_DISCOVERY)
        for topic in (CLOCK_TOPIC, profile.ros.odometry.topic):
            if others := session.publishers(topic):
                raise InputError(
                    Location(session.resolved(topic)),
                    f"{others[0].node_name} publishes it already; end that, or simulate in another "
                    "ROS_DOMAIN_ID, where no real robot can hear",
                )
        node = SimulatedNode(session, body, where.static_map.grid, seed, lockstep)
        node.step()
        topic = session.resolved(profile.ros.command.topic)
        print(f"{profile.name} is on ROS, and takes {topic}  (Ctrl-C ends it)")
        while not received:
            node.step()
    print(f"{body.distance:.1f} m in {body.clock.now():.1f} s, contacts: {body.contacts}")
