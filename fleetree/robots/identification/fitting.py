"""The model that best replays the drives, and which of its parameters they leave open.

The paper's regression gives the first guess. Differentiating noisy speeds twice is too rough to
end with, so the model is then run on the commands, and its error against odometry is minimised.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from fleetree.basics.compiled import Floats
from fleetree.robots.dynamics import STEP, model_of
from fleetree.robots.identification.drives import AXES, Drive
from fleetree.robots.identification.initial_guess import initial_guess
from fleetree.robots.profile import Profile

Values = dict[str, float]
"""By `axis.name`; and the delay."""

DELAY = "delay"
_RESPONSES = ("rise.frequency", "rise.damping", "fall.frequency", "fall.damping")
_RATES, _SPEEDS = ("acceleration", "deceleration"), ("lowest", "highest")
# In the order of a row of the dynamics model.
_COLUMNS = (*_RESPONSES, *_RATES, *_SPEEDS)
# What a profile can hold.
_BOUNDS = {
    "frequency": (0.5, 18.0),
    "damping": (0.3, 1.2),
    "acceleration": (0.1, 50.0),
    "deceleration": (0.1, 50.0),
    "lowest": (0.01, 5.0),
    "highest": (0.1, 5.0),
    "gain": (0.5, 1.5),
    DELAY: (0.0, 1.0),
}
_UNLIMITED = 1e6
_DELAYS_TRIED = (0.03, 0.12, 0.25, 0.5)
# A parameter is left open if its standard error is above this share of it, or so many seconds.
_VAGUE, _VAGUE_DELAY = 0.2, 0.05
# A limit counts as reached if the fit is worse without it by this much chi-square: five sigma.
_SIGNIFICANT = 25.0
_OVERDRIVEN = 1.05
# Odometry's noise is taken to be at least this, in m/s or rad/s.
_LEAST_NOISE = 0.002
_LAGS = 20
_FEWEST_READINGS = 20


@dataclass(frozen=True)
class Fit:
    values: Values
    """All of them: what is not `fitted` or `at_least` is the base's."""
    fitted: Mapping[str, float]
    """The standard error of each that the drives excite."""
    at_least: frozenset[str]
    """Limits that were never reached, although the robot went past the base's."""
    gains: tuple[float | None, ...]
    """Each axis's steady speed over its command; None if it does not follow commands at all."""

    def modelled(self, drive: Drive) -> Floats:
        """As the profile will have it, but with no speed limit that the drives did not show."""
        speeds = {f"{axis}.{name}" for axis in AXES for name in _SPEEDS} - self.fitted.keys()
        values = self.values | dict.fromkeys(speeds, _UNLIMITED)
        return np.column_stack([drive.modelled(n, _row(values, n), values[DELAY]) for n in (0, 1)])


def fit(drives: Sequence[Drive], base: Profile) -> Fit:
    held = _values_of(base)
    problem = _Problem(drives, held)
    values, free = problem.started()
    gains = tuple(values[f"{axis}.gain"] if f"{axis}.gain" in free else None for axis in AXES)
    likeliest, unreached = values, []
    for name in [name for name in free if name.endswith(_RATES + _SPEEDS)]:
        rest = [other for other in free if other != name]
        without = problem.solved(values | {name: _UNLIMITED}, rest)
        if not problem.shows(name, values, without):
            values, free = without, rest
            unreached.append(name)
    rates = [name for name in unreached if name.endswith(_RATES)]
    at_least = {name for name in rates if problem.is_worse(values | {name: held[name]}, values)}
    if at_least:
        # With no limit the model peaks above a robot that only just reached its own, and the gate
        # would count on brakes that are not there.
        done = {name: min(problem.peak(name, values), likeliest[name]) for name in at_least}
        values = problem.solved(values | {k: max(v, held[k]) for k, v in done.items()}, free)
    # However vague, a value is kept if the drives rule the base's out.
    kept = {name for name in free if name.endswith((*_RATES, *_SPEEDS, "gain"))}
    while vague := _vaguest(errors := problem.errors(values, free), values, kept):
        rest = [other for other in free if other != vague]
        without = problem.solved(values | {vague: held[vague]}, rest)
        if problem.is_worse(without, values):
            kept.add(vague)
        else:
            values, free = without, rest
    fitted = {name: error for name, error in errors.items() if not name.endswith("gain")}
    return Fit(
        held | {name: values[name] for name in (*fitted, *at_least)},
        fitted,
        frozenset(at_least),
        gains,
    )


def _values_of(profile: Profile) -> Values:
    values = {DELAY: profile.latency}
    for axis, row in zip(AXES, np.abs(model_of(profile)).tolist(), strict=True):
        values |= {f"{axis}.{name}": value for name, value in zip(_COLUMNS, row, strict=True)}
        values[f"{axis}.gain"] = 1.0
    return values


def _row(values: Values, axis: int) -> Floats:
    row = np.array([values[f"{AXES[axis]}.{name}"] for name in _COLUMNS])
    row[-2] = -row[-1 if axis else -2]  # a base turns as fast one way as the other
    return row


def _bounds(name: str) -> tuple[float, float]:
    return _BOUNDS[name.rpartition(".")[2]]


def _vaguest(errors: Mapping[str, float], values: Values, kept: set[str]) -> str | None:
    def vagueness(name: str) -> float:
        return errors[name] / (_VAGUE_DELAY if name == DELAY else _VAGUE * values[name])

    # Of two that stand in for each other, the damping is given up, as it is in the paper.
    vague = [name for name in errors if name not in kept and vagueness(name) > 1]
    return max(vague, key=lambda name: (name.endswith("damping"), vagueness(name)), default=None)


class _Problem:
    """Residuals are in units of each axis's noise, so their squares add up to a chi-square."""

    def __init__(self, drives: Sequence[Drive], held: Values) -> None:
        self._drives, self._held = drives, held
        self._measured = [self._usable([drive.speeds[:, n] for drive in drives], n) for n in (0, 1)]
        self._commanded = [
            self._usable([drive.commanded[:, n] for drive in drives], n) for n in (0, 1)
        ]
        self._axes = [
            n
            for n, given in enumerate(self._commanded)
            if len(given) >= _FEWEST_READINGS and given.any()
        ]
        self._noise, self._overlap = [1.0, 1.0], [1.0, 1.0]
        self._misfit = lru_cache(maxsize=8)(self._axis_misfit)

    def started(self) -> tuple[Values, list[str]]:
        """The best fit with all free that belongs to an axis which follows its commands."""
        guessed = dict(self._held)
        for axis in self._axes:
            guess = {f"{AXES[axis]}.{k}": v for k, v in initial_guess(self._drives, axis).items()}
            # A limit that starts out of reach has no slope to be found by.
            guessed |= {k: 0.8 * v if k.endswith(_RATES) else 0.95 * v for k, v in guess.items()}
            self._noise[axis] = max(0.1 * float(self._commanded[axis].std()), _LEAST_NOISE)
        responses = {name: value for name, value in self._held.items() if name.endswith(_RESPONSES)}
        starts = [
            start | {DELAY: delay}
            for start in (guessed, guessed | responses)
            for delay in _DELAYS_TRIED
        ]
        values = min((self.solved(start, self._free(), 15) for start in starts), key=self._cost)
        for axis in list(self._axes):
            misfit, measured = self._misfit_of(values, axis), self._measured[axis]
            gain = values[f"{AXES[axis]}.gain"]
            if np.abs(misfit).mean() > 0.7 * np.abs(measured).mean() or not 0.51 < gain < 1.49:
                self._axes.remove(axis)
        for _ in range(2):
            self._weigh(values)
            values = self.solved(values, self._free())
        return values, self._free()

    def solved(self, start: Values, free: Sequence[str], most_steps: int = 40) -> Values:
        if not free:
            return start
        # Shifted, so that a relative step is a useful one at a delay of zero too.
        shift = np.array([0.2 * (name == DELAY) for name in free])
        lowest, highest = np.array([_bounds(name) for name in free]).T + shift

        def values_at(point: Floats) -> Values:
            return start | dict(zip(free, (point - shift).tolist(), strict=True))

        first = np.clip([start[name] for name in free] + shift, lowest + 1e-4, highest - 1e-4)
        found = least_squares(
            lambda point: self._residuals(values_at(point)), first, bounds=(lowest, highest),
            x_scale=first, diff_step=0.003, ftol=1e-5, xtol=1e-4, max_nfev=most_steps,
        )  # fmt: skip
        return values_at(found.x)

    def is_worse(self, values: Values, than: Values) -> bool:
        return self._cost(values) - self._cost(than) > _SIGNIFICANT

    def shows(self, limit: str, values: Values, without: Values) -> bool:
        axis, name = limit.split(".")
        commands = self._commanded[AXES.index(axis)]
        asked = (
            np.abs(commands) if axis == "angular" else -commands if name == "lowest" else commands
        ).max()
        if name in _SPEEDS and asked * values[f"{axis}.gain"] < _OVERDRIVEN * values[limit]:
            return False
        return self.is_worse(without, values)

    def errors(self, values: Values, free: Collection[str]) -> dict[str, float]:
        """Standard errors, from the slope of the residuals over a step of a few percent."""
        if not free:
            return {}
        steps = {name: STEP / 4 if name == DELAY else 0.03 * values[name] for name in free}

        def nudged(name: str, step: float) -> Floats:
            return self._residuals(values | {name: values[name] + step})

        slopes = np.array(
            [(nudged(name, step) - nudged(name, -step)) / 2 for name, step in steps.items()]
        )
        variances = np.linalg.inv(slopes @ slopes.T + 1e-6 * np.eye(len(steps))).diagonal()
        return {
            name: step * math.sqrt(variance)
            for (name, step), variance in zip(steps.items(), variances, strict=True)
        }

    def peak(self, rate: str, values: Values) -> float:
        """The most that the model speeds up, or slows down, on these commands."""
        axis, sign = AXES.index(rate.split(".")[0]), 1 if rate.endswith("acceleration") else -1
        given = (axis, _row(values, axis), values[DELAY], values[f"{AXES[axis]}.gain"])
        changes = (sign * np.diff(np.abs(drive.stepped(*given))) for drive in self._drives)
        return max(float(change.max()) for change in changes) / STEP

    def _free(self) -> list[str]:
        names = [f"{AXES[axis]}.{name}" for axis in self._axes for name in (*_COLUMNS, "gain")]
        return [name for name in (*names, DELAY) if names and name != "angular.lowest"]

    def _usable(self, columns: Sequence[Floats], axis: int) -> Floats:
        pairs = zip(columns, self._drives, strict=True)
        return np.concatenate([column[drive.usable[:, axis]] for column, drive in pairs])

    def _axis_misfit(self, axis: int, row: tuple[float, ...], delay: float, gain: float) -> Floats:
        modelled = [drive.modelled(axis, np.array(row), delay, gain) for drive in self._drives]
        return self._usable(modelled, axis) - self._measured[axis]

    def _misfit_of(self, values: Values, axis: int) -> Floats:
        return self._misfit(
            axis, tuple(_row(values, axis)), values[DELAY], values[f"{AXES[axis]}.gain"]
        )

    def _residuals(self, values: Values) -> Floats:
        """Large ones count linearly, since a bump or a push is not the base's own doing."""
        parts = [np.empty(0)]
        for axis in self._axes:
            scaled = self._misfit_of(values, axis) / self._noise[axis]
            softened = scaled * np.sqrt(2 / (1 + np.sqrt(1 + scaled * scaled / 4)))
            parts.append(softened / math.sqrt(self._overlap[axis]))
        return np.concatenate(parts)

    def _cost(self, values: Values) -> float:
        return float(np.square(self._residuals(values)).sum())

    def _weigh(self, values: Values) -> None:
        """Errors that last for several readings count as one, or the fit would seem too sure."""
        for axis in self._axes:
            misfit = self._misfit_of(values, axis)[self._commanded[axis] != 0]
            most = np.percentile(np.abs(misfit), 95)
            misfit = np.clip(misfit, -most, most)
            self._noise[axis] = noise = max(math.sqrt(np.square(misfit).mean()), _LEAST_NOISE)
            lags = range(1, min(_LAGS, len(misfit)))
            alike = sum((1 - lag / _LAGS) * float(misfit[lag:] @ misfit[:-lag]) for lag in lags)
            self._overlap[axis] = max(1 + 2 * alike / (len(misfit) * noise**2), 1.0)
