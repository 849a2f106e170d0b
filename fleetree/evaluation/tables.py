"""An evaluation's figures, as Markdown tables."""

import statistics
from collections.abc import Callable, Iterator, Sequence

from fleetree.evaluation.episodes import Conditions, Score, summarise
from fleetree.evaluation.statistics import share_of

_Columns = dict[str, Callable[[list[Score]], object]]

_GIVING_UP = ("no_path", "blocked")


def tables_of(scores: Sequence[Score], conditions: Conditions) -> Iterator[str]:
    yield from _table(
        ("Robot", "Episodes", "Success", "SPL", "SCT", "With a contact", "Learned", "Real time"),
        [
            (
                *(row.robot, row.episodes, row.success, row.spl, row.sct),
                *(row.episodes_with_contact, f"{row.learned_share:.1%}"),
                f"{row.times_real_time:.0f}x",
            )
            for row in summarise(scores)
        ],
    )
    for columns in (
        _CLUTTER if conditions.clutter else None,
        _PEOPLE if conditions.people else None,
        _DISTURBED.get(conditions.disturb),
    ):
        if columns is not None:
            groups: dict[str, list[Score]] = {}
            for score in scores:
                groups.setdefault(score.robot, []).append(score)
            groups |= {"all": list(scores)} if len(groups) > 1 else {}
            yield ""
            yield from _table(
                ("Robot", *columns),
                [(name, *(of(own) for of in columns.values())) for name, own in groups.items()],
            )


def _table(heads: Sequence[str], rows: Sequence[Sequence[object]]) -> Iterator[str]:
    yield f"| {' | '.join(heads)} |"
    yield "|" + "---|" * len(heads)
    for row in rows:
        yield f"| {' | '.join(map(str, row))} |"


def _in(scores: list[Score], *situations: str) -> list[Score]:
    return [score for score in scores if score.situation in situations]


def _success(scores: list[Score]) -> object:
    return share_of([score.success for score in scores]) if scores else "-"


def _measures(scores: list[Score]) -> list[float]:
    return [score.measure for score in scores if score.measure is not None] or [0.0]


_CLUTTER: _Columns = {
    "Mean way": lambda own: f"{statistics.fmean(score.shortest_m for score in own):.1f} m",
    "Mean obstacles": lambda own: f"{statistics.fmean(score.obstacles for score in own):.1f}",
}
_PEOPLE: _Columns = {
    "Success": _success,
    "Contacts": lambda own: sum(score.contacts for score in own),
    "Moved into": lambda own: sum(score.contacts_moved_into for score in own),
}
_DISTURBED: dict[str | None, _Columns] = {
    "block": {
        "Another way open": lambda own: len(_in(own, "open")),
        "Took it": lambda own: _success(_in(own, "open")),
        "Mean detour": lambda own: f"{statistics.fmean(_measures(own)):.1f} m",
        "Tight or closed": lambda own: len(_in(own, "tight", "closed")),
        "Got through": lambda own: sum(s.success for s in _in(own, "tight", "closed")),
        "Gave up": lambda own: sum(s.reason in _GIVING_UP for s in _in(own, "tight", "closed")),
        "Hung": lambda own: sum(score.reason == "cancelled" for score in own),
    },
    "kidnap": {
        "Kidnapped": lambda own: len(_in(own, "carried")),
        "Arrived": lambda own: _success(_in(own, "carried")),
        "False arrivals": lambda own: sum(score.reason == "wrong_place" for score in own),
    },
    "freeze": {
        "Frozen": lambda own: len(_in(own, "frozen")),
        "Slowest zero command": lambda own: f"{max(_measures(own)):.1f} s",
        "Arrived": lambda own: _success(_in(own, "frozen")),
    },
}
