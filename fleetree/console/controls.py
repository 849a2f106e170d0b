"""What a request over HTTP may do to a run."""

import asyncio
from concurrent.futures import Future
from typing import Protocol

from fleetree.basics.errors import quoted
from fleetree.console.guard import Allowance
from fleetree.executive import requests
from fleetree.executive.executive import Executive
from fleetree.outputs.recording.snapshot import Json

REQUESTS_A_SECOND = 50
SLOWEST, FASTEST = 0.25, 100.0
_MOST_WAITING = 100
_PATIENCE = 3.0
_STOPS = (requests.EmergencyStop, requests.Pause, requests.Cancel)


class Refused(Exception):
    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


class Paced(Protocol):
    speed: float | None


class Controls:
    """`pacer` is given in simulation, where the speed can be set and results forced."""

    def __init__(self, executive: Executive, pacer: Paced | None) -> None:
        self._executive, self._pacer = executive, pacer
        self._allowance = Allowance(REQUESTS_A_SECOND)
        self._waiting: list[tuple[requests.Request, Future[bool]]] = []

    @property
    def speed(self) -> float | None:
        return self._pacer.speed if self._pacer else None

    async def carry_out(self, written: object) -> bool:
        """Returns once a tick has taken the request up; False if none has in good time."""
        if isinstance(written, dict) and written.get("type") == "speed":
            self._set_speed(written)
            return True
        try:
            request = requests.request_of(written)
        except ValueError as error:
            raise Refused(422, str(error)) from None
        self._check(request)
        reply = self._send(request)
        for _ in range(round(_PATIENCE / 0.01)):
            if reply.done() or self._executive.finished is not None:
                break
            await asyncio.sleep(0.01)
        if not reply.done() and self._executive.finished is None:
            return False
        if not (reply.done() and reply.result()):
            raise Refused(409, self._why_not(request))
        return True

    def _send(self, request: requests.Request) -> "Future[bool]":
        self._waiting = [(sent, reply) for sent, reply in self._waiting if not reply.done()]
        # No limit may keep a stop out. One that is already last in line need not be sent twice.
        if isinstance(request, _STOPS):
            if self._waiting and self._waiting[-1][0] == request:
                return self._waiting[-1][1]
        elif len(self._waiting) >= _MOST_WAITING or not self._allowance.take():
            raise Refused(429, f"the limit is {REQUESTS_A_SECOND} requests a second")
        reply: Future[bool] = Future()
        self._waiting.append((request, reply))
        self._executive.request(request, reply.set_result)
        return reply

    def _check(self, request: requests.Request) -> None:
        node = getattr(request, "node", None)
        if node is not None and node not in self._executive.nodes:
            raise Refused(422, f"there is no node {quoted(node)}")
        if isinstance(request, requests.Force):
            if self._pacer is None:
                raise Refused(403, "results can be forced in simulation only")
            if not (request.reason.isidentifier() and len(request.reason) <= 60):
                raise Refused(422, "reason: expected one word, such as blocked")

    def _set_speed(self, written: Json) -> None:
        factor = written.get("factor")
        if self._pacer is None:
            raise Refused(403, "the speed can be set in simulation only")
        is_number = isinstance(factor, int | float) and not isinstance(factor, bool)
        if len(written) != 2 or not is_number or not SLOWEST <= written["factor"] <= FASTEST:
            raise Refused(422, f"expected only a `factor`, from {SLOWEST:g} to {FASTEST:g}")
        self._pacer.speed = float(written["factor"])

    def _why_not(self, request: requests.Request) -> str:
        phase = self._executive.phase
        if self._executive.finished is not None:
            return "the run has ended"
        if isinstance(request, requests.Answer):
            return "no question with that choice is waiting"
        if isinstance(request, requests.Force):
            return "the mission itself cannot be forced; cancel it"
        if phase == "stopped" and not isinstance(request, requests.EmergencyStop):
            return "the emergency stop is latched; release it first"
        return f"it has no effect while the run is {phase}"
