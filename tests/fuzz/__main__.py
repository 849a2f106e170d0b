"""Fuzz one reader with atheris. Keep what it finds in test_findings.py.

python -m tests.fuzz READER [FOLDER to keep the corpus in] [libFuzzer's flags: -max_total_time=60]
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import atheris

# Readers only: numba cannot compile a function that has been instrumented.
_WATCHED = {
    "basics": ("forms", "image_files", "text_files", "units", "yaml_reading"),
    "behaviors": ("expressions", "goals"),
    "missions": ("",),
    "maps": ("map_files", "sites"),
    "robots": ("profile", "ros_config"),
    "fleet": (
        "vda5050",
        "dispatch.remote_steps",
        "robots",
        "fleet_files",
        "agent",
        "traffic.route_files",
    ),
    "scenarios": ("files", "suites", "validation"),
}


def main(name, *flags):
    watched = ["fleetree", *(["PIL"] if name == "image" else [])]
    with atheris.instrument_imports(include=watched, exclude=_unwatched()):
        from tests.fuzz.mutation import Mutator
        from tests.fuzz.readers import READERS, try_reading
        from tests.fuzz.samples import samples_for
    if name not in READERS:
        sys.exit(f"choose a reader: {', '.join(READERS)}")
    folder, corpus = (Path(tempfile.mkdtemp(prefix="fleetree-fuzz-")) for _ in range(2))
    samples = samples_for(name, folder)
    for index, sample in enumerate(samples):
        (corpus / str(index)).write_bytes(sample)
    usual = [f"-artifact_prefix={corpus}/", "-timeout=120", "-max_len=8192"]
    mutator = None if name == "image" else Mutator(samples)
    arguments = [sys.argv[0], *usual, *flags, str(corpus)]
    atheris.Setup(arguments, partial(try_reading, name, folder), custom_mutator=mutator)
    atheris.Fuzz()


def _unwatched():
    root = Path(__file__).parents[2]
    watched = tuple(
        f"fleetree.{folder}.{start}" for folder, starts in _WATCHED.items() for start in starts
    )
    modules = (
        ".".join(path.relative_to(root).with_suffix("").parts)
        for path in root.glob("fleetree/**/*.py")
    )
    return [module for module in modules if not module.startswith(watched)]


if __name__ == "__main__":
    main(*sys.argv[1:] or [""])
