"""Results set beside stored ones. Only a change that noise does not explain is flagged."""

import json
import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from fleetree.basics.errors import InputError, Location
from fleetree.basics.text_files import require_file

RESULTS_VERSION = 1
EVERYTHING = "all cases"

_LARGEST = 256 << 20
# The chance that noise alone raises any flag, shared out among all the comparisons.
_FALSE_ALARM = 0.05
# A few seeds say little about their own scatter, so a usual one counts as this many more of them.
_USUAL_SCATTER = 0.04
_USUAL_WEIGHT = 4
# A change smaller than this is of no interest, however sure it is.
_LEAST_CHANGE = {"spl": 0.02, "time": 0.03}


@dataclass(frozen=True)
class Sample:
    group: str
    """Samples of a group differ in their seeds alone."""
    seed: int
    success: bool
    spl: float | None
    time: float


@dataclass(frozen=True)
class Change:
    group: str
    figure: str
    before: float
    after: float
    cases: int
    p_value: float

    @property
    def is_worse(self) -> bool:
        return (self.after > self.before) == (self.figure == "time")

    def __str__(self) -> str:
        shown = "{:.1f} s" if self.figure == "time" else "{:.3f}"
        return (
            f"{'worse' if self.is_worse else 'better'}: {self.group}: {self.figure} went from "
            f"{shown.format(self.before)} to {shown.format(self.after)} "
            f"({self.cases} cases, p = {self.p_value:.1g})"
        )


@dataclass(frozen=True)
class Comparison:
    changes: tuple[Change, ...]
    compared: int
    new: int
    """The cases that have no counterpart in the baseline."""

    @property
    def is_worse(self) -> bool:
        return any(change.is_worse for change in self.changes)

    def lines(self) -> list[str]:
        found = f"{len(self.changes)} beyond noise" if self.changes else "no change beyond noise"
        new = f"; {self.new} are not in it" if self.new else ""
        return [f"baseline: {self.compared} cases compared, {found}{new}", *map(str, self.changes)]


def samples_in(results: Any) -> list[Sample]:
    """Of a `results.json` or an `evaluation.json`."""
    if "episodes" in results:
        rows = [
            (one["robot"], one["index"], one["success"], one["spl"], one["duration_s"])
            for one in results["episodes"]
        ]
    else:
        rows = [
            (
                f"{one['scenario']}[{one['variant']}]",
                *(one["seed"], one["status"] == "succeeded", one["spl"], one["duration_s"]),
            )
            for one in results["cases"]
            if one["status"] is not None
        ]
    checked = TypeAdapter(list[tuple[str, int, bool, float | None, float]]).validate_python(rows)
    if not all(0 <= row[4] < math.inf and 0 <= (row[3] or 0) <= 1 for row in checked):
        raise ValueError("a figure is out of range")
    return [Sample(*row) for row in checked]


def read_baseline(path: Path, groups: Sequence[str]) -> list[Sample]:
    """`groups` are those that are about to run. A baseline must have one of them."""
    require_file(path, Location("--baseline"))
    try:
        if path.stat().st_size > _LARGEST:
            raise InputError(Location(str(path)), f"it is past the limit of {_LARGEST >> 20} MiB")
        stored = json.loads(path.read_bytes())
        if stored["version"] > RESULTS_VERSION:
            message = f"this Fleetree reads version {RESULTS_VERSION} results; upgrade Fleetree"
            raise InputError(Location(str(path), 1, 1), message)
        samples = samples_in(stored)
    except OSError as error:
        raise InputError(Location(str(path)), f"cannot be read: {error.strerror}") from None
    except json.JSONDecodeError as error:
        where = Location(str(path), error.lineno, error.colno)
        raise InputError(where, f"this is not valid JSON: {error.msg}") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        message = "a baseline is the results.json of `test`, or the evaluation.json of `evaluate`"
        raise InputError(Location(str(path), 1, 1), message) from None
    if {sample.group for sample in samples}.isdisjoint(groups):
        raise InputError(Location(str(path), 1, 1), "it has none of the cases that are to be run")
    return samples


def compare(before: Sequence[Sample], after: Sequence[Sample]) -> Comparison:
    """Group by group, and all groups together, which shows a small change that they share."""
    groups = dict(_paired(before, after))
    everything = [pair for pairs in groups.values() for pair in pairs]
    if len(groups) > 1:
        groups[EVERYTHING] = everything
    found = [change for group, pairs in groups.items() for change in _changes(group, pairs)]
    # Half of the risk goes to the whole suite's figures, so that many groups do not drown them.
    flagged = (
        change
        for change in found
        if change.p_value * 6 * (1 if change.group == EVERYTHING else max(len(groups) - 1, 0.5))
        < _FALSE_ALARM
    )
    return Comparison(tuple(flagged), len(everything), len(after) - len(everything))


_Pair = tuple[Sample, Sample]


def _paired(before: Sequence[Sample], after: Sequence[Sample]) -> Iterator[tuple[str, list[_Pair]]]:
    """By seed, and those that are left, in order."""
    old: dict[str, dict[int, Sample]] = defaultdict(dict)
    new: dict[str, dict[int, Sample]] = defaultdict(dict)
    for samples, groups in ((before, old), (after, new)):
        for sample in samples:
            groups[sample.group][sample.seed] = sample
    for group, now in new.items():
        then = old[group]
        pairs = [(then.pop(seed), now.pop(seed)) for seed in list(now) if seed in then]
        if pairs := pairs + list(zip(then.values(), now.values(), strict=False)):
            yield group, pairs


def _changes(group: str, pairs: list[_Pair]) -> Iterator[Change]:
    from scipy.special import bdtr

    lost = sum(old.success > new.success for old, new in pairs)
    won = sum(old.success < new.success for old, new in pairs)
    if lost != won:  # McNemar's exact test
        rates = (statistics.fmean(pair[side].success for pair in pairs) for side in (0, 1))
        chance = min(2 * float(bdtr(min(lost, won), lost + won, 0.5)), 1.0)
        yield Change(group, "success", next(rates), next(rates), len(pairs), chance)
    both = [(old, new) for old, new in pairs if old.success and new.success]
    spls = [(old.spl, new.spl) for old, new in both if old.spl is not None and new.spl is not None]
    yield from _shift(group, "spl", spls, [new - old for old, new in spls])
    times = [(old.time, new.time) for old, new in both if old.time and new.time]
    yield from _shift(group, "time", times, [math.log(new / old) for old, new in times])


def _shift(
    group: str, figure: str, values: list[tuple[float, float]], differences: list[float]
) -> Iterator[Change]:
    """A paired t-test, whose variance is drawn towards the usual one."""
    from scipy.special import stdtr

    count = len(differences)
    if not count or abs(mean := statistics.fmean(differences)) < _LEAST_CHANGE[figure]:
        return
    freedom = count - 1 + _USUAL_WEIGHT
    squares = sum((value - mean) ** 2 for value in differences) + _USUAL_WEIGHT * _USUAL_SCATTER**2
    chance = 2 * float(stdtr(freedom, -abs(mean) / math.sqrt(squares / freedom / count)))
    average = statistics.geometric_mean if figure == "time" else statistics.fmean
    before, after = (average([pair[side] for pair in values]) for side in (0, 1))
    yield Change(group, figure, before, after, count, chance)
