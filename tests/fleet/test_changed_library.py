"""A fleet's jobs, when the service starts again with another library."""

from tests.fleet.fleets import Crashing, robot, write_fleet
from tests.stored.libraries import changed_library, with_a_step_more
from tests.support import write

COUNTED = """
    variables: {n: 0}
    steps:
      - set: {n: "${n + 1}"}
      - fallback: [dock: {charger: desk, until: 100%}, succeed]
"""


def test_a_job_keeps_its_progress_and_forgets_what_a_changed_subtree_had_on_board(site, tmp_path):
    write(site.parent / "m.yaml", COUNTED)
    fleet = write_fleet(site, [robot("r", [3, 4])], [{"mission": "m.yaml"}])
    played = Crashing(fleet, stand_ins=False).wait(0.5)
    played.until(lambda: played.job(1).steps).wait(0.3)  # no charger is there, so it backs off
    (backing_off,) = played.job(1).steps
    with changed_library(tmp_path, with_a_step_more, "dock"):
        played.restart_service()
        assert backing_off not in played.wait(3).job(1).steps
        assert backing_off not in played.job(1).statuses()
        (job,) = played.finish().jobs
    assert (job["status"], job["variables"]) == ("succeeded", {"n": 1})
