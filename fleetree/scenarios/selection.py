"""`-k`: words that a case's name must hold, joined by `and`, `or`, `not` and brackets."""

import re
from collections.abc import Callable

from fleetree.basics.errors import InputError, Location, quoted

Test = Callable[[str], bool]

_TOKEN = re.compile(r"[()]|[^\s()]+")
_MOST_TOKENS = 200
_FLAG = Location("-k")


def selection_of(expression: str) -> Test:
    """As in pytest, case is ignored, and an empty expression selects everything."""
    tokens = _TOKEN.findall(expression)[::-1]
    if len(tokens) > _MOST_TOKENS:
        raise InputError(_FLAG, f"it is longer than the limit of {_MOST_TOKENS} words")
    test = _joined(tokens, "or") if tokens else lambda _: True
    if tokens:
        raise InputError(_FLAG, f"expected `and` or `or` before {quoted(tokens[-1])}")
    return lambda name: test(name.casefold())


def _joined(tokens: list[str], word: str) -> Test:
    parts: list[Test] = []
    while not parts or _take(tokens, word):
        parts.append(_joined(tokens, "and") if word == "or" else _single(tokens))
    combine = any if word == "or" else all
    return lambda name: combine(part(name) for part in parts)


def _single(tokens: list[str]) -> Test:
    if _take(tokens, "not"):
        negated = _single(tokens)
        return lambda name: not negated(name)
    if _take(tokens, "("):
        inner = _joined(tokens, "or")
        if not _take(tokens, ")"):
            raise InputError(_FLAG, "a `(` has no `)`")
        return inner
    if not tokens or tokens[-1] in ("and", "or", ")"):
        raise InputError(_FLAG, "a word is missing, as in `door and not husky`")
    word = tokens.pop().casefold()
    return lambda name: word in name


def _take(tokens: list[str], token: str) -> bool:
    return tokens[-1:] == [token] and bool(tokens.pop())
