"""An extended Kalman filter over x, y and yaw. `mean` and `covariance` are updated in place."""

import math

import numpy as np

from fleetree.basics.compiled import Floats, kernel
from fleetree.robots.interface import Odometry
from fleetree.robots.profile import FixSensor, OdometrySensor

# The squared Mahalanobis distance that one honest fix in a thousand exceeds.
UNLIKELY = 16.3
ODOMETRY_NOISE_PERIOD = 1 / 3
# The bias is not subtracted, as a real one is not known. It counts as noise, and since it adds
# up in one direction between fixes, as more than its size.
_BIAS_WEIGHT = 3.0
_LEAST_NOISE = 0.002


def drift_rates(sensor: OdometrySensor) -> tuple[float, float, float]:
    """The variance that a second of motion adds: forward, sideways, and in heading."""
    sideways = max(sensor.position_noise / 2, _LEAST_NOISE)
    forward = max(math.hypot(sensor.position_noise, _BIAS_WEIGHT * sensor.bias), _LEAST_NOISE)
    heading = max(sensor.heading_noise, _LEAST_NOISE)
    period = ODOMETRY_NOISE_PERIOD
    return forward**2 / period, sideways**2 / period, heading**2 / period


def fix_covariance(sensor: FixSensor) -> Floats:
    noise = (sensor.position_noise, sensor.position_noise, sensor.heading_noise)
    return np.diag(np.maximum(noise, _LEAST_NOISE) ** 2)


class PoseFilter:
    """What the estimators that rest on odometry and fixes have in common."""

    def __init__(self, odometry: OdometrySensor, fixes: FixSensor) -> None:
        self._rates, self._fix_noise = drift_rates(odometry), fix_covariance(fixes)
        self._mean: Floats = np.zeros(3)
        self._covariance = self._fix_noise.copy()

    @property
    def spread(self) -> float:
        """The root mean square error of the position, as the filter believes it."""
        return math.sqrt(self._covariance[0, 0] + self._covariance[1, 1])

    def prepare(self) -> None:
        """Compile now what would otherwise stall a tick."""
        mean, covariance = np.zeros(3), self._fix_noise.copy()
        predict(mean, covariance, (0.0, 0.0, 0.0), self._rates, 0.0)
        correct(mean, covariance, (0.0, 0.0, 0.0), self._fix_noise, UNLIKELY)

    def _predict(self, before: Odometry, after: Odometry) -> None:
        step, seconds = before.pose.relative(after.pose), max(after.stamp - before.stamp, 0.0)
        predict(self._mean, self._covariance, (step.x, step.y, step.yaw), self._rates, seconds)

    def _correct(self, fix: tuple[float, float, float]) -> float:
        return correct(self._mean, self._covariance, fix, self._fix_noise, UNLIKELY)


@kernel
def predict(
    mean: Floats,
    covariance: Floats,
    motion: tuple[float, float, float],
    rates: tuple[float, float, float],
    seconds: float,
) -> None:
    """Move by an odometry step, given in the robot's frame."""
    cos, sin = math.cos(mean[2]), math.sin(mean[2])
    dx, dy = cos * motion[0] - sin * motion[1], sin * motion[0] + cos * motion[1]
    mean[0] += dx
    mean[1] += dy
    mean[2] = wrapped(mean[2] + motion[2])
    for index in range(3):
        covariance[0, index] -= dy * covariance[2, index]
        covariance[1, index] += dx * covariance[2, index]
    for index in range(3):
        covariance[index, 0] -= dy * covariance[index, 2]
        covariance[index, 1] += dx * covariance[index, 2]
    forward, sideways = rates[0] * seconds, rates[1] * seconds
    covariance[0, 0] += forward * cos * cos + sideways * sin * sin
    covariance[1, 1] += forward * sin * sin + sideways * cos * cos
    covariance[0, 1] += (forward - sideways) * cos * sin
    covariance[1, 0] = covariance[0, 1]
    covariance[2, 2] += rates[2] * seconds


@kernel
def correct(
    mean: Floats, covariance: Floats, fix: tuple[float, float, float], noise: Floats, most: float
) -> float:
    """Fuse a fix unless its squared Mahalanobis distance, which is returned, is above `most`."""
    error = (fix[0] - mean[0], fix[1] - mean[1], wrapped(fix[2] - mean[2]))
    weight = inverse(covariance + noise)
    weighted, surprise = np.zeros(3), 0.0
    for row in range(3):
        for column in range(3):
            weighted[row] += weight[row, column] * error[column]
        surprise += error[row] * weighted[row]
    if surprise <= most:
        fused = inverse(inverse(covariance) + inverse(noise))
        for row in range(3):
            for column in range(3):
                mean[row] += covariance[row, column] * weighted[column]
                covariance[row, column] = fused[row, column]
    return surprise


@kernel
def inverse(matrix: Floats) -> Floats:
    """Of a symmetric 3 by 3 matrix. numba's own would load LAPACK for it."""
    a, b, c = matrix[0, 0], matrix[0, 1], matrix[0, 2]
    d, e, f = matrix[1, 1], matrix[1, 2], matrix[2, 2]
    scale = 1 / (a * (d * f - e * e) + b * (c * e - b * f) + c * (b * e - c * d))
    result = np.empty((3, 3))
    result[0, 0], result[1, 1] = scale * (d * f - e * e), scale * (a * f - c * c)
    result[2, 2] = scale * (a * d - b * b)
    result[0, 1] = result[1, 0] = scale * (c * e - b * f)
    result[0, 2] = result[2, 0] = scale * (b * e - c * d)
    result[1, 2] = result[2, 1] = scale * (b * c - a * e)
    return result


@kernel
def wrapped(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi
