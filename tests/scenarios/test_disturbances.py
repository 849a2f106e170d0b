import pytest

from fleetree.evaluation.episodes import Conditions, run_trial, trials_for
from fleetree.evaluation.tables import tables_of
from fleetree.robots.profile import read_profile
from tests.support import REPOSITORY

OFFICES = REPOSITORY / "scenarios" / "generated" / "buildings" / "offices" / "site.yaml"


def scores_with(episodes, **disturbed):
    conditions = Conditions(lengths=(10.0, 20.0), **disturbed)
    trials = trials_for([read_profile("rookie")], (OFFICES,), episodes, conditions)
    scores = [run_trial(trial) for trial in trials]
    assert len(list(tables_of(scores, conditions))) == 7
    return scores


def test_a_blocked_robot_takes_another_way_or_else_gives_up():
    scores = scores_with(8, disturb="block")
    endings = {(score.situation, score.reason) for score in scores if score.situation != "tight"}
    assert endings - {(None, None)} == {("open", None), ("closed", "no_path")}


def test_a_kidnapped_robot_reports_no_false_arrival():
    scores = scores_with(8, disturb="kidnap")
    assert {(score.situation, score.success) for score in scores} == {("carried", True)}


def test_a_frozen_scan_is_answered_within_the_timeout():
    assert [score.measure for score in scores_with(2, disturb="freeze")] == pytest.approx([0.2] * 2)


def test_among_people_the_robot_arrives_and_moves_into_nobody():
    scores = scores_with(4, people=4)
    assert {(score.success, score.contacts_moved_into) for score in scores} == {(True, 0)}
    assert any(score.contacts for score in scores)
