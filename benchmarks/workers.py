"""How many times as fast two workers run the shipped scenarios as one. It wants two idle cores."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

SUITE = Path(__file__).parents[1] / "scenarios" / "generated"
TARGET = 1.7


def seconds_for(*flags: str) -> tuple[float, bytes]:
    """The whole command, start-up included, and the results that it wrote."""
    with TemporaryDirectory() as out:
        command = [sys.executable, "-m", "fleetree", "test", str(SUITE), "--out", out, *flags]
        began = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - began, (Path(out) / "results.json").read_bytes()


def main() -> None:
    chosen = sys.argv[1:]  # such as `-k door`
    seconds_for("-k", "visiting_hours or furniture or only_door")  # fills the compiler's cache
    one, serial = seconds_for("--jobs", "1", *chosen)
    two, parallel = seconds_for("--jobs", "2", *chosen)
    print(f"one worker {one:.1f} s, two {two:.1f} s: {one / two:.2f} times (target {TARGET})")
    if serial != parallel:
        sys.exit("the results differ")


if __name__ == "__main__":
    main()
