"""Each expectation of a fleet's scenario set beside what happened."""

from collections.abc import Iterator, Mapping
from typing import Any

from fleetree.fleet.fleet_files import Fleet
from fleetree.scenarios.expectations.checks import Check, all_fired
from fleetree.scenarios.files.expectation_forms import Count
from fleetree.scenarios.fleet.files import form_of


def checks_of(fleet: Fleet, result: dict[str, Any], fired: Mapping[int, float]) -> Iterator[Check]:
    expect, jobs = form_of(fleet).expect, result["jobs"]
    for key, wanted in expect or ():
        if wanted is None:
            continue
        if isinstance(wanted, Count):
            count = result.get(key, sum(job["status"] == key for job in jobs))
            found = (str(wanted), str(count), wanted.admits(count))
        elif key == "all_events_fired":
            found = all_fired(form_of(fleet).events, fired)
        elif key == "done_by":
            robots = [job["robot"] or "nobody" for job in jobs]
            found = (", ".join(wanted), ", ".join(robots), robots == wanted)
        elif key == "reported":
            named = [problem["robots"] for problem in result["problems"]]
            actual = "; ".join(", ".join(names) for names in named[:5]) or "no problem"
            holds = any(set(wanted) <= set(names) for names in named)
            found = (f"a problem that names {', '.join(wanted)}", actual, holds)
        else:
            waits = (robot["longest_wait_s"] for robot in result["robots"])
            seconds = result["duration_s"] if key == "within" else max(waits)
            found = (f"at most {wanted:g} s", f"{seconds:g} s", seconds <= wanted)
        yield Check(key, *found, fleet.document["expect"].key_at[key].line)
