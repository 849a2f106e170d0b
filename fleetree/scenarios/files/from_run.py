"""A scenario that repeats a recorded simulated run, with all that its operator did."""

import json
import os
from pathlib import Path
from typing import Any

import yaml

from fleetree.basics.errors import InputError, Location
from fleetree.basics.text_files import read_text
from fleetree.basics.yaml_reading import plain_scalar
from fleetree.executive import requests as ask
from fleetree.missions.documents import read_mission
from fleetree.outputs.manifest import Manifest, read_manifest
from fleetree.robots.profile import shipped_profiles
from fleetree.scenarios.files.scenario import MAX_EVENTS

# The scenario should outlive small changes to the mission and the models.
_TIME_SLACK = 1.25
_LEAST_SLACK = 5.0
_END_RADIUS = 0.5
_BARE = {
    ask.Pause: "pause",
    ask.Resume: "resume",
    ask.Cancel: "cancel",
    ask.EmergencyStop: "stop",
    ask.Release: "release",
}


def scenario_of_run(run: Path, folder: Path) -> str:
    """The scenario's text, with paths that lead from `folder`."""
    manifest, result = read_manifest(run), _read_result(run / "result.json")
    inputs, events = manifest.inputs, _events_of(manifest)
    _require_repeatable(manifest, Location(str(run)))
    if inputs.time_limit is not None:
        # The run's limit was a cancel like any other; a scenario's own limit would fail the case.
        limits = (inputs.time_limit, 2 * inputs.time_limit)
        events += [{"at": at, "cancel": True} for at in limits if at <= result["duration_s"]]

    if result["status"] == "cancelled" and not any("cancel" in event for event in events):
        message = "no operator cancelled this run: a question went unanswered, or it was broken off"
        raise InputError(Location(str(run)), message)

    # A loop's item is among a run's variables too, but only declared ones can be expected.
    declared = read_mission(inputs.mission)[1].variables
    result["variables"] = {k: v for k, v in result["variables"].items() if k in declared}

    def from_folder(path: str | Path) -> str:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()

    is_shipped = inputs.robot in shipped_profiles()
    scenario = {
        "version": 1,
        "mission": from_folder(inputs.mission),
        "site" if inputs.site else "map": from_folder(inputs.site or inputs.map or ""),
        **({} if inputs.use_map else {"use_map": False}),
        **({} if inputs.sim == "builtin" else {"sim": inputs.sim}),
        **({"scene": inputs.scene} if inputs.scene else {}),
        "robots": [inputs.robot if is_shipped else from_folder(inputs.robot)],
        "seeds": [inputs.seed],
        "start": list(inputs.start),
        **({"using": inputs.using} if inputs.using else {}),
        **({"params": inputs.params} if inputs.params else {}),
        **({"events": sorted(events, key=lambda event: event["at"])} if events else {}),
        "expect": _expectations(result),
    }
    return yaml.dump(
        scenario, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True
    )


def _require_repeatable(manifest: Manifest, where: Location) -> None:
    if manifest.resumed_at:
        raise InputError(where, "this run was resumed after a crash, which no scenario repeats")
    if manifest.inputs.leaves:
        names = ", ".join(manifest.inputs.leaves)
        message = f"this run was handed leaves from Python ({names}); name them under `leaves:`"
        raise InputError(where, message)
    if len(manifest.requests) > MAX_EVENTS:
        raise InputError(where, f"its operator did more than the limit of {MAX_EVENTS:,} things")


def _read_result(path: Path) -> dict[str, Any]:
    if not path.exists():
        raise InputError(Location(str(path)), "there is no such file: the run has not ended")
    try:
        stored = json.loads(read_text(path))
        pose = stored["final_pose"]
        return {
            "status": str(stored["status"]),
            "reason": stored["reason"],
            "duration_s": float(stored["duration_s"]),
            "contacts": int(stored["contacts"]),
            "end": {"x": round(pose["x"], 2), "y": round(pose["y"], 2), "radius": _END_RADIUS},
            "variables": dict(stored["variables"]),
        }
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(Location(str(path), 1, 1), "this is not a run's result") from None


def _expectations(result: dict[str, Any]) -> dict[str, Any]:
    took = result["duration_s"]
    return {
        "status": result["status"],
        **({"reason": result["reason"]} if result["reason"] else {}),
        "contacts": result["contacts"],
        "within": f"{max(took * _TIME_SLACK, took + _LEAST_SLACK):.0f}s",
        "ends_at": result["end"],
        **({"variables": result["variables"]} if result["variables"] else {}),
    }


def _events_of(manifest: Manifest) -> list[dict[str, Any]]:
    return [{"at": timed.time, **_action_of(timed.request)} for timed in manifest.requests]


def _action_of(request: ask.Request) -> dict[str, Any]:
    match request:
        case ask.Answer(choice, node):
            return {"answer": {"choice": choice, "node": node} if node else choice}
        case ask.Force(node, status, reason):
            return {"force": {"node": node, "status": status, "reason": reason}}
        case ask.Breakpoint(node, enabled):
            return {"breakpoint": {"node": node, "enabled": enabled}}
        case ask.SingleStep(to):
            return {"step": to}
    return {_BARE[type(request)]: True}


class _Dumper(yaml.SafeDumper):
    """PyYAML writes YAML 1.1, where `1e3` is text. As Fleetree reads it, that needs quotes."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        style = None if plain_scalar(text) == text else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)
