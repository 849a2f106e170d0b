"""`fleetree check`."""

import gc

from fleetree.cli.options import inputs as options


def check(
    mission: options.MissionFile,
    robot: options.AnyRobot = None,
    site: options.SiteFile = None,
    map: options.MapFile = None,
    start: options.Start = None,
    using: options.Using = None,
    param: options.Params = None,
) -> None:
    """Find a mission's mistakes before anything moves. A robot and a site let it find more."""
    gc.disable()  # it ends soon, and collecting would take a tenth of its time
    loaded, where = options.inputs_of(mission, robot, site, map, start, using, param).check()
    options.warn_of((*loaded.warnings, *(where.warnings if where else ())))
    skipped = [] if robot else ["sensors and fit (give --robot)"]
    skipped += [] if where else ["places (give --site or --map)"]
    print(f"{mission}: ok, {sum(1 for _ in loaded.root.walk())} nodes")
    if skipped:
        print(f"Not checked: {'; '.join(skipped)}")
