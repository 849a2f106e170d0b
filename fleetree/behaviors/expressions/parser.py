"""The small language of conditions and `${...}`, parsed into closures. Nothing is `eval`ed.

battery < 20% and distance_to(dock) > 2m        count + 1        state in ['a', 'b']
"""

import re
from dataclasses import dataclass

from fleetree.basics.errors import quoted, unknown_name
from fleetree.basics.units import NUMBER_PATTERN, dimension_of
from fleetree.behaviors.expressions import terms
from fleetree.behaviors.expressions.terms import Names, Term

MAX_TOKENS = 200

_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<number>{NUMBER_PATTERN})(?:\s*(?P<unit>%|°|(?!(?:and|or|in|not)\b)[a-z]+(?:/[sh]\b)?))?
      | (?P<name>[^\W\d]\w*(?:\.[^\W\d]\w*)*)
      | '(?P<single>[^']*)' | "(?P<double>[^"]*)"
      | (?P<symbol><=|>=|==|!=|\$\{{|[-+*/<>()\[\],}}])
    )""",
    re.VERBOSE,
)
_BINDING = {
    "or": 1,
    "and": 2,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!=", "in"), 4),
    **dict.fromkeys(("+", "-"), 5),
    **dict.fromkeys(("*", "/"), 6),
}
_NOT_BINDING = 3
_TIGHTEST = 7
_CLOSERS = {"(": ")", "${": "}"}


@dataclass(frozen=True)
class _Token:
    text: str
    literal: Term | None = None
    is_name: bool = False


def parse(text: str, names: Names) -> Term:
    """Raises ValueError, with a message for the user, if the text is wrong."""
    parser = _Parser(_tokens(text), names)
    term = parser.expression()
    parser.expect("")
    return term


def _tokens(text: str) -> list[_Token]:
    tokens: list[_Token] = []
    text, position = text.rstrip(), 0
    while position < len(text):
        found = _TOKEN.match(text, position)
        if found is None:
            rest = text[position:].strip()
            hint = "; compare with ==" if rest.startswith("=") else ""
            raise ValueError(f"cannot read the expression from {quoted(rest)} on{hint}")
        if len(tokens) == MAX_TOKENS:
            raise ValueError(f"the expression is longer than the limit of {MAX_TOKENS} words")
        tokens.append(_token(found))
        position = found.end()
    return [*tokens, _Token("")]


def _token(found: re.Match[str]) -> _Token:
    text = found[0].strip()
    if found["unit"] and dimension_of(found["unit"]) is None:
        raise ValueError(f"{quoted(text)} has an unknown unit")
    if found["number"]:
        return _Token(text, terms.number(text))
    if text[0] in "'\"":
        return _Token(text, terms.text(text[1:-1]))
    if text in ("true", "false"):
        return _Token(text, terms.constant(text == "true"))
    return _Token(text, is_name=bool(found["name"]) and text not in (*_BINDING, "not"))


class _Parser:
    def __init__(self, tokens: list[_Token], names: Names) -> None:
        self._tokens, self._names = tokens[::-1], names

    def expression(self, above: int = 0) -> Term:
        left = self._operand()
        while (binding := _BINDING.get(self._tokens[-1].text, 0)) > above:
            left = terms.combine(self._tokens.pop().text, left, self.expression(binding))
        return left

    def expect(self, text: str) -> None:
        if not self._accept(text):
            found = self._tokens[-1].text
            wanted = quoted(text) if text else "an operator or the end"
            raise ValueError(f"expected {wanted}, not {quoted(found) if found else 'the end'}")

    def _accept(self, text: str) -> bool:
        matches = self._tokens[-1].text == text
        if matches and text:
            self._tokens.pop()
        return matches

    def _operand(self) -> Term:
        token = self._tokens.pop()
        if token.literal is not None:
            return token.literal
        if token.is_name:
            return self._call(token.text) if self._accept("(") else self._names.term(token.text)
        if token.text == "not":
            return terms.negation(self.expression(_NOT_BINDING))
        if token.text == "-":
            return terms.combine("*", terms.constant(-1), self.expression(_TIGHTEST))
        if token.text == "[":
            return terms.listing(self._items("]"))
        if token.text in _CLOSERS:
            inner = self.expression()
            self.expect(_CLOSERS[token.text])
            return inner
        raise ValueError(f"expected a value, not {quoted(token.text) if token.text else 'the end'}")

    def _items(self, closer: str) -> list[Term]:
        items: list[Term] = []
        while not self._accept(closer):
            if items:
                self.expect(",")
            items.append(self.expression())
        return items

    def _call(self, function: str) -> Term:
        if function not in terms.FUNCTIONS:
            raise ValueError(unknown_name("function", function, terms.FUNCTIONS))
        word = self._tokens[-1]
        if function == "distance_to" and word.is_name and not self._names.knows(word.text):
            self._tokens[-1] = _Token(word.text, terms.text(word.text))  # a bare place name
        return terms.call(function, self._items(")"), self._names)
