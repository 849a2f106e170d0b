"""Leaves that wait, decide, remember and speak. None of them drives."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field, model_validator

from fleetree import Failed, Leaf, LeafParams, Outcome, Predicate, Run, Running, Seconds, Succeeded

ReasonName = Annotated[str, Field(pattern=r"^\w+$", max_length=60)]


class Wait(Leaf):
    """Stand still for a time."""

    class Params(LeafParams):
        duration: Seconds = Field(ge=0)

    def step(self, run: Run) -> Outcome:
        return Succeeded() if self.elapsed >= self.params.duration else Running()


class Condition(Leaf):
    """Succeed if a condition holds now, and fail if it does not."""

    class Params(LeafParams):
        that: Predicate
        reason: ReasonName = "condition"

    def step(self, run: Run) -> Outcome:
        if self.params.that.holds(run):
            return Succeeded()
        return Failed(self.params.reason, f"`{self.params.that.text}` is false")


class WaitUntil(Leaf):
    """Stand still until a condition holds."""

    class Params(LeafParams):
        that: Predicate

    def step(self, run: Run) -> Outcome:
        return Succeeded() if self.params.that.holds(run) else Running()


class Set(Leaf):
    """Give variables new values, as in `set: {count: "${count + 1}"}`."""

    class Params(LeafParams):
        model_config = ConfigDict(extra="allow")

    def step(self, run: Run) -> Outcome:
        run.variables.update(self.params.model_dump())
        return Succeeded()


class Log(Leaf):
    """Write a line to the terminal and the run's record."""

    class Params(LeafParams):
        message: str

    def step(self, run: Run) -> Outcome:
        run.log(self.params.message)
        return Succeeded()


class Ask(Leaf):
    """Stand still until an operator picks one of the choices."""

    class Params(LeafParams):
        question: str
        choices: list[str] = Field(["ok"], min_length=1, max_length=20)
        into: str | None = Field(None, description="The variable that takes the answer")
        timeout: Seconds | None = Field(None, gt=0)
        default: str | None = Field(None, description="The answer when the timeout passes")

        @model_validator(mode="after")
        def _default_is_a_choice(self) -> Any:
            if self.default is not None and (self.default not in self.choices or not self.timeout):
                raise ValueError("`default` must be one of the `choices`, and needs a `timeout`")
            return self

    def step(self, run: Run) -> Outcome:
        params = self.params
        answer = run.ask(params.question, params.choices)
        if answer is None and (params.timeout is None or self.elapsed < params.timeout):
            return Running(params.question)
        answer = params.default if answer is None else answer
        if answer is None:
            return Failed("timeout", f"no answer after {params.timeout:g} s")
        if params.into:
            run.variables[params.into] = answer
        return Succeeded(answer)


class Succeed(Leaf):
    """Succeed at once. Last in a fallback, it makes the steps before it optional."""

    def step(self, run: Run) -> Outcome:
        return Succeeded()


class Fail(Leaf):
    """Fail at once, with a reason that a recovery can select on."""

    class Params(LeafParams):
        reason: ReasonName = "failed"
        message: str = ""

    def step(self, run: Run) -> Outcome:
        return Failed(self.params.reason, self.params.message)


LEAVES = (Wait, Condition, WaitUntil, Set, Log, Ask, Succeed, Fail)
"""They need nothing of a robot but its pose and its battery, so a coordinator can run them."""
