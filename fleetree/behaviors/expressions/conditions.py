"""A parameter that is a condition, such as `battery > 20%`."""

from dataclasses import dataclass
from typing import Any

from pydantic import ValidationInfo
from pydantic_core import core_schema

from fleetree.basics.errors import quoted
from fleetree.behaviors.expressions.parser import parse
from fleetree.behaviors.expressions.terms import Names, Term, require_truth, truth
from fleetree.behaviors.leaf import Run


@dataclass(frozen=True)
class Predicate:
    """Parsed when the mission is checked, with the names that pydantic's context gives."""

    text: str
    term: Term

    def holds(self, run: Run) -> bool:
        return truth(self.term.value(run))

    @classmethod
    def of(cls, value: object, names: Names) -> "Predicate":
        if not isinstance(value, str | bool):
            raise ValueError(f"expected a condition such as `battery > 20%`, not {quoted(value)}")
        text = value if isinstance(value, str) else str(value).lower()
        term = parse(text, names)
        require_truth(term, "a condition")
        return cls(text, term)

    @classmethod
    def _parse(cls, value: object, info: ValidationInfo) -> "Predicate":
        return cls.of(value, info.context if isinstance(info.context, Names) else Names())

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> Any:
        return core_schema.with_info_plain_validator_function(cls._parse)

    @classmethod
    def __get_pydantic_json_schema__(cls, *_: Any) -> Any:
        return {"type": ["string", "boolean"], "x-quantity": "a condition"}
