"""Changes to YAML and JSON that mostly keep the syntax, since random bytes seldom get past it."""

import copy
import json
import random
import re
from collections import defaultdict
from contextlib import suppress

import atheris

from fleetree.basics.errors import InputError
from fleetree.basics.yaml_reading import parse_yaml
from fleetree.missions.templates import realised

_ODD_VALUES = [
    *(0, -1, 1, 2, 0.001, 1e7, -1e7, 1e12, 1e308, 1e-320, 2**32 - 1, 10**29, 10**400, float("inf")),
    *(None, True, False, [], {}, [[]], [None], [1, 2, 3, 4], {"x": 1}, {"": None}),
    *(
        "",
        " ",
        "\0",
        "\n",
        "\x85",
        "é",
        "a" * 300,
        "a/" * 200,
        "nan",
        "1e999",
        "1e13s",
        "1e12h",
        "-5%",
    ),
    *(
        "${}",
        "${",
        "$${",
        "${1/0}",
        "${battery}",
        "${[1]}",
        ["${time}"],
        {"x": "${time}"},
        "${'1e99s'}",
    ),
    *(
        "(" * 199,
        "-" * 199 + "1",
        "2026-13-01",
        "0001-01-01T00:00:00+23:59",
        "9999-12-31T23:59:59Z",
    ),
    *("~", "~/", "..", ".", "map.yaml", "map.png", "site.yaml", "fuzzed.yaml"),
]
_ODD_WORDS = rb"""
    *a &a <<: ? !!binary ! --- | > "\0" "\ud800" .nan NaN 1:30 0x1f
    ${ } ( ) [ ] , + - * / < == in not and or . 'a' 1e999 5s 20% 0 true
    battery time robot pose.x len( abs( min( distance_to(
""".split()
_WORD = re.compile(rb"[\w.%]+|[^\w\s]")


class Mutator:
    """What it learns from the samples is which keys there are, and the values that each takes."""

    def __init__(self, samples):
        self._values, self._siblings = defaultdict(list), defaultdict(list)
        for sample in samples:
            for holder, key in _slots([_parsed(sample)]):
                self._values[_name(key)].append(holder[key])
                if isinstance(holder, dict):
                    self._siblings[key] += list(holder)
        self._keys = list(self._values)

    def __call__(self, data, most, seed):
        rng, root = random.Random(seed), [_parsed(data)]
        choice, words = rng.random(), list(_WORD.finditer(data))
        if choice < 0.07 or not words:
            return atheris.Mutate(data, most)
        if choice < 0.2 or root == [None]:
            old, new = rng.choice(words), rng.choice([rng.choice(_ODD_WORDS), rng.choice(words)[0]])
            return (data[: old.start()] + new + data[rng.choice(old.span()) :])[:most]
        self._change(rng, *rng.choice(list(_slots(root))))
        text = json.dumps(root[0] if root else None, ensure_ascii=False)
        return text.replace("Infinity", "1e999").encode(errors="backslashreplace")[:most]

    def _change(self, rng, holder, key):
        old, choice = holder[key], rng.random()
        if choice < 0.35:
            holder[key] = copy.deepcopy(rng.choice(_ODD_VALUES))
        elif choice < 0.6:
            holder[key] = self._known(rng, _name(key))
        elif choice < 0.65:
            holder[key] = self._known(rng, rng.choice(self._keys))
        elif choice < 0.68:
            holder[key] = rng.choice([[old], {"place": old}, {"type": "any", "default": old}])
        elif choice < 0.73:
            del holder[key]
        elif choice < 0.8 and isinstance(old, str):
            at = rng.randint(0, len(old))
            holder[key] = old[:at] + rng.choice(_ODD_WORDS).decode() + old[at:]
        elif choice < 0.8 and type(old) in (int, float):
            holder[key] = rng.choice([old + 1, old - 1, -old, old * 10])
        elif isinstance(holder, list):
            holder.insert(key, rng.choice([copy.deepcopy(old), self._known(rng, "")]))
        else:
            other = rng.choice(self._siblings.get(key) or self._keys)
            holder[other] = self._known(rng, other)

    def _known(self, rng, key):
        return copy.deepcopy(rng.choice(self._values.get(key) or _ODD_VALUES))


def _parsed(data):
    with suppress(ValueError, RecursionError):
        return json.loads(data)  # several times as fast, and most inputs are
    try:
        return realised(parse_yaml(data.decode(errors="replace"), ""), None)
    except InputError:
        return None


def _name(key):
    return key if isinstance(key, str) else ""


def _slots(holder):
    """Each mapping or list in it, with each of its keys."""
    for key in list(holder) if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from _slots(holder[key])
