"""The guide-following policy. It gets the segmented view with the guide on it, and nothing else."""

import math
from pathlib import Path

import numpy as np

from fleetree.basics.compiled import Floats, Integers, kernel
from fleetree.basics.errors import InputError, Location
from fleetree.basics.geometry import Twist
from fleetree.skills.onnx_models import load_model
from fleetree.skills.perception.guide_view import (
    FOCAL,
    GROUND,
    GUIDE,
    HEIGHT,
    PERSON,
    WIDTH,
    free_rows,
)

MODEL_FILE = "guide_policy.onnx"
TICKS_A_DECISION = 2
SPEEDS = np.array((0.0, 0.2, 0.45, 0.7, 1.0))
TURN_RATES = np.array((-0.8, -0.5, -0.25, -0.1, 0.0, 0.1, 0.25, 0.5, 0.8))
ACTIONS = np.array([(speed, turn_rate) for speed in SPEEDS for turn_rate in TURN_RATES])
MEMORY = 128

_BANDS, _LANES, _GUIDE_BINS = 32, 15, 9
_LANE_BEARINGS = np.linspace(0.42, -0.42, _LANES)
_LANE_HALF_WIDTH = 0.45
_FAR = 4.0
VIEW_INPUTS = WIDTH // 2 + 2 * _BANDS + _LANES
GUIDE_INPUTS = 3 + _GUIDE_BINS + 2
"""The guide as it was found in the view, and then the policy's own last command."""
INPUTS = VIEW_INPUTS + GUIDE_INPUTS


@kernel
def read_view(inputs: Floats, view: Integers, speed: float, turn_rate: float) -> None:
    """The network's fixed first layer, which reads a view column by column.

    It gives where the free ground ends, whether at a person, how long a straight lane is in each
    direction, and where the guide is.
    """
    free, band, lanes = free_rows(view), WIDTH // _BANDS, np.full(_LANES, _FAR)
    cosines, sines = np.cos(_LANE_BEARINGS), np.sin(_LANE_BEARINGS)
    inputs[:] = 0.0
    for pair in range(WIDTH // 2):
        below = max(HEIGHT / 2 - min(free[2 * pair], free[2 * pair + 1]), 0.5)
        inputs[pair] = 4 * below / HEIGHT - 0.6
        x = GROUND / below
        y = x * (WIDTH / 2 - 2 * pair - 1) / FOCAL
        for lane in range(_LANES if x < _FAR else 0):
            if abs(cosines[lane] * y - sines[lane] * x) < _LANE_HALF_WIDTH:
                lanes[lane] = min(lanes[lane], cosines[lane] * x + sines[lane] * y)
    area = across = down = 0
    for column in range(WIDTH):
        first, edge = WIDTH // 2 + column // band, HEIGHT - 2 - free[column]
        inputs[first] += (free[column] == 0) / band
        inputs[first + _BANDS] += (view[edge, column] == PERSON) * 4 * (edge / HEIGHT - 0.5) / band
        for row in range(edge + 2, HEIGHT):
            if view[row, column] == GUIDE:
                area, across, down = area + 1, across + column, down + row
    inputs[VIEW_INPUTS - _LANES : VIEW_INPUTS] = (_FAR - lanes) / 1.5 - 1
    if area:
        left = 1 - (across / area + 0.5) * 2 / WIDTH
        inputs[VIEW_INPUTS], inputs[VIEW_INPUTS + 1] = 1.0, 2 * left
        inputs[VIEW_INPUTS + 2] = (down / area - 0.8 * HEIGHT) / 10
        for index in range(_GUIDE_BINS):
            centre = 0.85 * (2 * index / (_GUIDE_BINS - 1) - 1)
            inputs[VIEW_INPUTS + 3 + index] = math.exp(-(((left - centre) / 0.15) ** 2))
    inputs[-2], inputs[-1] = 2 * speed - 1, 2 * turn_rate


class GuidePolicy:
    def __init__(self, path: Path) -> None:
        self._model = load_model(path)
        if self._model.inputs != {"inputs": (1, INPUTS), "memory": (1, MEMORY)}:
            message = "this is no guide-following policy; `fleetree train virtual-guide` makes one"
            raise InputError(Location(str(path)), message)
        self._inputs = np.zeros((1, INPUTS), np.float32)
        self.forget()
        self.select_action(np.zeros((HEIGHT, WIDTH), np.uint8))  # to compile its first layer
        self.forget()

    def forget(self) -> None:
        self._memory: Floats = np.zeros((1, MEMORY), np.float32)
        self._last = Twist()

    def select_action(self, view: Integers) -> Twist:
        """The likeliest action, drawn towards those beside it by their own likelihood."""
        read_view(self._inputs[0], view, self._last.linear, self._last.angular)
        logits, self._memory = self._model(inputs=self._inputs, memory=self._memory)
        odds = np.exp(logits - logits.max()).reshape(len(SPEEDS), len(TURN_RATES))
        row, column = divmod(int(odds.argmax()), len(TURN_RATES))
        rows = slice(row - 1, row + 2) if row else slice(0, 1)  # standing is not blended away
        columns = slice(max(column - 1, 0), column + 2)
        near = odds[rows, columns] / odds[rows, columns].sum()
        self._last = Twist(
            float(SPEEDS[rows] @ near.sum(1)), float(TURN_RATES[columns] @ near.sum(0))
        )
        return self._last
