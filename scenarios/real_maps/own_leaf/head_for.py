"""A driving leaf such as a user might write. It knows nothing of fleets."""

import math

from fleetree import Drive, Leaf, LeafParams, Metres, Succeeded, Twist


class HeadFor(Leaf):
    """Steer straight for a point on the map."""

    needs = ("pose",)
    drives = True

    class Params(LeafParams):
        x: Metres
        y: Metres

    def step(self, run):
        dx, dy = self.params.x - run.pose.x, self.params.y - run.pose.y
        if math.hypot(dx, dy) < 0.2:
            return Succeeded()
        turn = math.remainder(math.atan2(dy, dx) - run.pose.yaw, math.tau)
        return Drive(Twist(0.5 if abs(turn) < 0.4 else 0.0, max(min(1.5 * turn, 1.0), -1.0)))
