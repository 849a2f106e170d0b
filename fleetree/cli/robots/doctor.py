"""`fleetree doctor`."""

from typing import Annotated

import typer

from fleetree.cli.options import inputs as options
from fleetree.cli.terminal.output import printable


def doctor(
    robot: options.Robot,
    listen: Annotated[
        str, typer.Option(metavar="TIME", help="How long to measure rates for.")
    ] = "3s",
) -> None:
    """Check a robot's ROS topics, types and rates against its profile. It sends no command."""
    from fleetree.robots.profile import read_profile
    from fleetree.ros.doctor import examine

    seconds = options.seconds_of(listen, "--listen") or 0.0
    findings = examine(read_profile(robot), seconds)
    topics, kinds = (
        max(len(getattr(found, key)) for found in findings) + 2 for key in ("topic", "kind")
    )
    print(f"{'':<9}{'TOPIC':<{topics}}{'TYPE':<{kinds}}{'HZ':>6}")
    for found in findings:
        rate = "" if found.rate is None else f"{found.rate:.1f}"
        print(f"{found.verdict:<9}{found.topic:<{topics}}{found.kind:<{kinds}}{rate:>6}".rstrip())
        for remark in found.remarks:
            print(printable(f"{'':<11}{remark}"))
    faults, warnings = (
        sum(found.verdict == verdict for found in findings) for verdict in ("fault", "warning")
    )
    print(f"Faults: {faults}, warnings: {warnings}")
    if faults:
        raise typer.Exit(1)
