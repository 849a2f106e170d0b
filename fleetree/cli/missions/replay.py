"""`fleetree replay`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from fleetree.basics.errors import Location, Problem
from fleetree.cli.options import inputs as options
from fleetree.cli.options.page import Host, Port
from fleetree.cli.terminal.signals import wait_for_interrupt


def replay(
    run: Annotated[Path, typer.Argument(metavar="DIR|FILE", help="A run's folder, or run.mcap.")],
    port: Port = None,
    host: Host = None,
) -> None:
    """Show a recorded run in the browser."""
    from fleetree.console.address import listen
    from fleetree.console.server import serving
    from fleetree.outputs.recording.reader import read_recording

    with closing(read_recording(run)) as recording:
        if not recording.file.is_whole:
            cut = f"the recording is cut off after {recording.timeline.end:.1f} s"
            options.warn_of([Problem(Location(str(recording.file.path)), cut)])
        with serving(recording, None, listen(host, port)) as console:
            wait_for_interrupt(f"Replay at {console.url}")
