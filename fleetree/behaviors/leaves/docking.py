"""The leaf that waits on a charger."""

from pydantic import Field

from fleetree import Failed, Fraction, Leaf, LeafParams, Outcome, Run, Running, Seconds, Succeeded


class Charge(Leaf):
    """Stand on a charger until the battery reaches a level. Fail if the level does not rise."""

    needs = ("battery",)
    reasons = ("not_charging",)

    class Params(LeafParams):
        until: Fraction = Field(0.9, gt=0, le=1)
        # Long, since many batteries report whole percents.
        patience: Seconds = Field(180.0, gt=0, description="How long the level may fail to rise")

    def start(self, run: Run) -> None:
        self._highest, self._rose_at = run.battery, 0.0

    def step(self, run: Run) -> Outcome:
        level = run.battery
        if level >= self.params.until:
            return Succeeded(f"{level:.0%}")
        if level > self._highest:
            self._highest, self._rose_at = level, self.elapsed
        if self.elapsed - self._rose_at >= self.params.patience:
            message = f"the battery has not risen for {self.params.patience:g} s"
            return Failed("not_charging", message)
        return Running(f"{level:.0%}")
