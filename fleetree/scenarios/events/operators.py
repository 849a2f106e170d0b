"""The operator's side of one robot, as a scenario's actions use it."""

from collections.abc import Iterable
from typing import Protocol

from fleetree.behaviors.node import INVALID
from fleetree.behaviors.run_state import Question
from fleetree.executive.executive import Executive
from fleetree.executive.requests import Request
from fleetree.missions.mission import Mission


class Operator(Protocol):
    @property
    def mission(self) -> Mission | None:
        """None while a robot of a fleet has no job."""

    @property
    def questions(self) -> Iterable[Question]: ...

    def request(self, request: Request) -> None: ...

    def is_running(self, node: str) -> bool: ...

    def has_run(self, node: str) -> bool:
        """Whether it has been reached, and was not halted."""


class SingleOperator:
    """Of a robot that runs alone."""

    def __init__(self, executive: Executive) -> None:
        self._executive, self.mission = executive, executive.mission

    @property
    def questions(self) -> Iterable[Question]:
        return self._executive.state.questions.values()

    def request(self, request: Request) -> None:
        self._executive.request(request)

    def is_running(self, node: str) -> bool:
        return self._executive.nodes[node].begun

    def has_run(self, node: str) -> bool:
        return self._executive.nodes[node].status is not INVALID
