"""The floor that one robot asks for off the lanes: granted, told, and freed again."""

import numpy as np

from fleetree.fleet.robots import FleetRobot
from fleetree.fleet.traffic.control import Waiting
from fleetree.fleet.vda5050.factsheets import RESERVE
from fleetree.fleet.vda5050.requests import Claim
from fleetree.maps.capsules import capsules_along


class ClaimGrants:
    def __init__(self, member: FleetRobot) -> None:
        self.pending: list[Claim] = []
        """Those that the robot waits for."""
        self._member = member
        self._answered: set[str] = set()
        self._actions: list[str] = []

    @property
    def holds_any(self) -> bool:
        return bool(self._member.traffic.claims_of(self._member.participant))

    def hear(self) -> None:
        """Free what the robot no longer lists."""
        member, link = self._member, self._member.link
        listed, held = link.requests.claims if link.requests else (), self.holds_any
        for action in [action for action in self._actions if action in link.results]:
            link.drop(action)
            self._actions.remove(action)
        if link.state is None or not (listed or held or self.pending):
            return
        names, granted = (
            {claim.id for claim in listed},
            member.traffic.claims_of(member.participant),
        )
        self._answered &= names
        # An agent that has started again lists nothing, though its robot may still be rolling.
        if member.is_placed and (names or not link.state.driving):
            for name in granted.keys() - names:
                member.traffic.unclaim(member.participant, name)
                member.has_news = True
        self._tell([claim.id for claim in listed if claim.id in granted and not claim.is_held])
        self.pending = [
            one for one in listed if one.id not in granted and one.id not in self._answered
        ]

    def grant(self, now: float) -> Waiting | None:
        """What keeps the robot from the last that it asked for, if it gets none."""
        member, waiting, granted = self._member, None, []
        for claim in self.pending:
            area = capsules_along(np.array(claim.points), member.entry.body.reach + claim.leeway)
            waiting = member.traffic.claim(member.participant, claim.id, area, now)
            granted += [claim.id] * (waiting is None)
        self.pending = [claim for claim in self.pending if claim.id not in granted]
        member.has_news |= bool(granted)
        self._tell(granted)
        return None if granted else waiting

    def refuse(self, names: list[str], reason: str, message: str) -> None:
        """The steps that asked for these, a way or claims, then fail."""
        self._answered.update(names)
        self.pending = []
        refused = dict.fromkeys(names, (reason, message))
        self._actions.append(self._member.link.ask(RESERVE, refused=refused))

    def _tell(self, granted: list[str]) -> None:
        if news := [name for name in granted if name not in self._answered]:
            self._answered.update(news)
            self._actions.append(self._member.link.ask(RESERVE, granted=news))
