"""How many times as fast two workers run a suite as one. It wants two idle cores.

python benchmarks/workers.py [COPIES]

The suite is so many copies of the shipped scenarios. Starting takes a few seconds however many
workers there are, so a short suite gains less.
"""

import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

REPOSITORY = Path(__file__).parents[1]


def seconds_for(suite: Path, *flags: str) -> tuple[float, bytes]:
    """The whole command, start-up included, and the results that it wrote."""
    with TemporaryDirectory() as out:
        command = [sys.executable, "-m", "fleetree", "test", str(suite), "--out", out, *flags]
        began = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - began, (Path(out) / "results.json").read_bytes()


def main() -> None:
    copies = int(sys.argv[1]) if sys.argv[1:] else 3
    with TemporaryDirectory() as scratch:
        suite = Path(scratch, "scenarios")
        Path(scratch, "fleetree").symlink_to(REPOSITORY / "fleetree")  # for the example missions
        for copy in range(copies):
            shutil.copytree(REPOSITORY / "scenarios" / "generated", suite / str(copy))
        # This fills the compiler's cache.
        seconds_for(suite / "0", "-k", "visiting_hours or furniture or only_door")
        one, serial = seconds_for(suite, "--jobs", "1")
        two, parallel = seconds_for(suite, "--jobs", "2")
    print(f"one worker {one:.1f} s, two {two:.1f} s: {one / two:.2f} times")
    if serial != parallel:
        sys.exit("the results differ")


if __name__ == "__main__":
    main()
