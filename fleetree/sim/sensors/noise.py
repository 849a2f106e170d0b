"""The noise of simulated odometry, after Bono et al."""

import math

from fleetree.basics.compiled import kernel
from fleetree.robots.profile import OdometrySensor

# A profile gives the error of one of the paper's steps.
_PERIOD = 1 / 3

Drift = tuple[float, float, float, float]


def drift_of(sensor: OdometrySensor) -> Drift:
    return sensor.bias, sensor.position_noise, sensor.heading_noise, sensor.correlation


@kernel
def odometry_error(
    drift: Drift, seconds: float, first: float, second: float
) -> tuple[float, float]:
    """The forward and heading error of so many seconds of motion, from two normal draws."""
    bias, position_noise, heading_noise, correlation = drift
    share = seconds / _PERIOD
    mixed = correlation * first + math.sqrt(1 - correlation**2) * second
    return (
        bias * share + position_noise * math.sqrt(share) * first,
        heading_noise * math.sqrt(share) * mixed,
    )
