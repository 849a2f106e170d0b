"""The `report.html` of a fleet's run."""

from collections import Counter
from collections.abc import Collection

from fleetree.outputs.recording.snapshot import Json
from fleetree.outputs.report.markup import (
    Markup,
    distances,
    document,
    duration,
    header,
    picture,
    table,
    tag,
)
from fleetree.outputs.report.path_picture import colour_of

MOST_ROWS = 1000
_LONGEST_TEXT = 300


def fleet_report_of(
    description: Json, result: Json, log: Collection[Json], logged: int, paths_picture: bytes
) -> str:
    """`log` is the last of the `logged` lines, each with its time, robot, job and text."""
    by_method: Counter[str] = Counter()
    for robot in result["robots"]:
        by_method.update(robot["distance_by_method_m"])
    lines = [(_time(one["time"]), one["robot"], one["job"], one["text"]) for one in log]
    problems = [(_time(one["time"]), one["kind"], one["message"]) for one in result["problems"]]
    sections = {
        "Paths": [picture(paths_picture, "Every robot's path on the map")],
        "Robots": _robots(result),
        "Distance by method": distances(dict(by_method.most_common())),
        "Problems": table(("Time", "Kind", "What"), problems)
        or [tag("p.quiet", "None was reported.")],
        "Jobs": _jobs(result["jobs"]),
        "Log": table(("Time", "Robot", "Job", "What"), lines)
        + _left_out(logged - len(log), "earlier lines"),
    }
    return document(
        f"{description['name']}: {result['status']}", _outcome(description, result), sections
    )


def _outcome(description: Json, result: Json) -> Markup:
    jobs, robots, status = result["jobs"], result["robots"], result["status"]
    figures = {
        "Jobs succeeded": f"{sum(job['status'] == 'succeeded' for job in jobs)} of {len(jobs)}",
        "Duration": duration(result["duration_s"]),
        "Distance": f"{sum(robot['distance_m'] for robot in robots):.1f} m",
        "Contacts": result["contacts"],
        "Deadlocks": result["deadlocks"],
    }
    who = f"{len(robots)} robot{'s' * (len(robots) != 1)}, simulated with seed {result['seed']}"
    return header(description["name"], status, status, who, description, figures)


def _robots(result: Json) -> list[Markup]:
    done = Counter(job["robot"] for job in result["jobs"] if job["status"] == "succeeded")
    rows = [
        (
            tag("span", tag("i.path", style=f"color:{colour_of(number)}"), robot["name"]),
            robot["profile"],
            done[robot["name"]],
            f"{robot['distance_m']:.1f} m",
            f"{robot['learned_distance_m']:.1f} m",
            robot["contacts"],
            duration(robot["longest_wait_s"]),
            ", ".join(f"{name} {m:.1f} m" for name, m in robot["distance_by_method_m"].items()),
        )
        for number, robot in enumerate(result["robots"][:MOST_ROWS])
    ]
    names = ("Robot", "Profile", "Jobs done", "Distance", "Learned", "Contacts", "Longest wait")
    return table((*names, "By method"), rows) + _left_out(
        len(result["robots"]) - MOST_ROWS, "robots"
    )


def _jobs(jobs: list[Json]) -> list[Markup]:
    """Those that did not succeed come first."""
    rows = []
    for job in sorted(jobs, key=lambda job: job["status"] == "succeeded")[:MOST_ROWS]:
        started, ended = job["started"], job["ended"]
        given = " ".join(f"{name}={value}" for name, value in job["params"].items())
        rows.append(
            (
                job["id"],
                job["mission"],
                tag(f"span.{job['status']}", job["status"]),
                job["robot"] or "",
                "" if started is None else _time(started),
                "" if started is None or ended is None else tag("time", duration(ended - started)),
                tag("span", given[:_LONGEST_TEXT], tag("div.quiet", job["message"])),
            )
        )
    names = ("Job", "Mission", "Status", "Robot", "Started", "Took", "Details")
    return table(names, rows) + _left_out(len(jobs) - MOST_ROWS, "more jobs")


def _time(seconds: float) -> Markup:
    return tag("time", f"{seconds:.1f} s")


def _left_out(count: int, what: str) -> list[Markup]:
    return [tag("p.quiet", f"{count:,} {what} are left out.")] if count > 0 else []
