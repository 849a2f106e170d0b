"""Telling one kind of YAML file from another, for when one is given in another's place."""

from fleetree.basics.errors import InputError
from fleetree.basics.yaml_reading import YamlMap

# The keys that give each away, and where it belongs. A fleet or a scenario may have a `map` too.
_KINDS = {
    "a mission": ({"steps"}, "`fleetree run` takes it first, before the flags"),
    "a fleet": ({"jobs"}, "give it to `fleetree fleet run`"),
    "a scenario": ({"mission", "expect"}, "give it to `fleetree test`, whose --list only checks"),
    "a robot profile": ({"extends", "footprint"}, "give it with --robot"),
    "a map": ({"image"}, "give it as the map: with --map, or under a site's `map`"),
    "a site": ({"map"}, "give it with --site"),
}


def refuse_other_kinds(document: YamlMap, wanted: str) -> None:
    """One clear error, in place of one for each of its keys."""
    if _KINDS[wanted][0].isdisjoint(document):
        for kind, (keys, advice) in _KINDS.items():
            if not keys.isdisjoint(document):
                raise InputError(document.where, f"this is {kind}, not {wanted}; {advice}")
