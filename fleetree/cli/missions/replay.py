"""`fleetree replay`."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fleetree.basics.errors import Location, Problem
from fleetree.cli.options import inputs as options
from fleetree.cli.options.page import Host, Port
from fleetree.cli.terminal.signals import wait_for_interrupt

if TYPE_CHECKING:
    from fleetree.outputs.recording.mcap_reading import McapFile


def replay(
    run: Annotated[
        Path,
        typer.Argument(
            metavar="DIR|FILE",
            help="The folder of a run, of a fleet or of one of its robots; or its .mcap file.",
        ),
    ],
    port: Port = None,
    host: Host = None,
) -> None:
    """Show a recorded run in the browser."""
    from fleetree.console.address import listen
    from fleetree.console.fleet_replay import serving_fleet_replay
    from fleetree.console.server import serving
    from fleetree.outputs.recording.fleet_reader import read_fleet_recording
    from fleetree.outputs.recording.reader import read_recording

    with ExitStack() as stack:
        if (fleet := read_fleet_recording(run)) is not None:
            stack.callback(fleet.close)
            _warn_if_cut_off(fleet.file, fleet.end)
            stack.enter_context(serving_fleet_replay(fleet, address := listen(host, port)))
        else:
            recording = stack.enter_context(closing(read_recording(run)))
            _warn_if_cut_off(recording.file, recording.timeline.end)
            stack.enter_context(serving(recording, None, address := listen(host, port)))
        wait_for_interrupt(f"Replay at {address.url}")


def _warn_if_cut_off(file: "McapFile", end: float) -> None:
    if not file.is_whole:
        cut = f"the recording is cut off after {end:.1f} s"
        options.warn_of([Problem(Location(str(file.path)), cut)])
