"""The `fleetree` command. Each command imports what is slow only when it runs."""

import importlib
import io
import logging
import os
import sys
from collections.abc import Iterable
from typing import Annotated

import typer

from fleetree import __version__
from fleetree.basics.collection import collect_seldom
from fleetree.basics.errors import InputError
from fleetree.cli.options.inputs import without_ros_args

# Each is a module in that folder, with a function of its name or, for a group, an `app`.
_COMMANDS = {
    "demo": "missions",
    "run": "missions",
    "replay": "missions",
    "test": "testing",
    "scenario": "testing",
    "check": "missions",
    "tree": "missions",
    "evaluate": "testing",
    "generate": "sites",
    "export": "sites",
    "snapshot": "sites",
    "survey": "sites",
    "doctor": "robots",
    "simulate": "robots",
    "identify": "robots",
    "robots": "robots",
    "skills": "missions",
    "schema": "missions",
    "train": "robots",
    "fleet": "missions",
}


def main() -> None:
    """Exit status: 0 succeeded, 1 the mission or a test failed, 2 bad input."""
    # The arrays here are small, and a pool of BLAS threads only spins on the other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_seldom()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace", line_buffering=True)
    if sys.stderr.isatty():
        _tell_of_compiling()
    arguments = without_ros_args(sys.argv[1:])
    named = [name for name in arguments[:1] if name in _COMMANDS]
    try:
        _app_of(named or _COMMANDS)(arguments, prog_name="fleetree")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


def _app_of(commands: Iterable[str]) -> typer.Typer:
    app = typer.Typer(
        help="Behavior-tree missions for indoor mobile robots.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for name in commands:
        module = importlib.import_module(f"{__name__}.{_COMMANDS[name]}.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command()(getattr(module, name))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"fleetree {__version__}")
        raise typer.Exit


def _options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def _tell_of_compiling() -> None:
    """A first run is silent for long enough to look hung."""
    log = logging.getLogger("fleetree.basics.kernel_cache")
    log.setLevel(logging.INFO)
    log.propagate = False
    log.addHandler(_ToTerminal())


class _ToTerminal(logging.Handler):
    """Unlike a StreamHandler, it follows sys.stderr when a live display takes that over."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr)
