"""Appendix A of Bono et al.: smooth, differentiate twice, and solve by least squares."""

import math
from collections.abc import Sequence

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.robots.identification.drives import Drive

_WINDOW = 0.21
_FEWEST = 10


def initial_guess(drives: Sequence[Drive], axis: int) -> dict[str, float]:
    """One axis's parameters, as far as they come out. Noise and delay bias them all."""
    error, speed, acceleration, jerk = np.hstack([_derivatives(drive, axis) for drive in drives])
    guess = {}
    if len(speed) >= _FEWEST:
        guess = {"highest": float(speed.max()), "lowest": float(-speed.min())}
    for phase, most, within in (
        ("rise", "acceleration", error * speed > 0),
        ("fall", "deceleration", error * speed < 0),
    ):
        if np.count_nonzero(within) >= _FEWEST:
            guess[most] = float(np.abs(acceleration[within]).max())
            terms = np.column_stack((error[within], acceleration[within]))
            square, drag = np.linalg.lstsq(terms, jerk[within], rcond=None)[0]
            if square > 0:
                guess[f"{phase}.frequency"] = math.sqrt(square)
                guess[f"{phase}.damping"] = -drag / 2 / math.sqrt(square)
    return guess


def _derivatives(drive: Drive, axis: int) -> Floats:
    usable = drive.usable[:, axis]
    times, first = np.unique(drive.times[usable], return_index=True)
    if len(times) < _FEWEST:
        return np.empty((4, 0))
    half = min(max(round(_WINDOW / float(np.median(np.diff(times))) / 2), 1), len(times) // 3)
    window = np.hanning(2 * half + 3)[1:-1]
    padded = np.pad(drive.speeds[usable, axis][first], half, "edge")
    speed = np.convolve(padded, window / window.sum(), "valid")
    acceleration = np.gradient(speed, times)
    error = drive.commanded[usable, axis][first] - speed
    return np.array((error, speed, acceleration, np.gradient(acceleration, times)))
