from dataclasses import replace
from html.parser import HTMLParser

import pytest

from fleetree.basics.geometry import Pose
from fleetree.executive import requests as ask
from fleetree.maps.sites import read_site
from fleetree.outputs.report.path_picture import Trail, draw_path
from fleetree.robots.profile import read_profile
from tests.support import Trace, write_room

MISSION = """
    name: <script>alert(1)</script>
    variables: {note: "<img src=x>"}
    steps:
      - wait: 2s
        name: '"><iframe>'
      - recover:
          attempts: 2
          do:
            - fail: {reason: blocked, message: a <b>cart</b>}
          on:
            blocked: [wait: 1s]
"""


class Report(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.rows, self.text = set(), [], [[]], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]
        self.rows += [[]] if tag in ("tr", "section") else []

    def handle_data(self, data):
        self.text += data
        self.rows[-1].append(data)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reported")
    Trace(write_room(folder), MISSION, out=folder / "out", script={1: ask.Pause(), 4: ask.Resume()})
    return Report((folder / "out" / "report.html").read_text(encoding="utf-8"))


def test_it_needs_no_other_file(report):
    assert [source[:22] for source in report.sources] == ["data:image/png;base64,"]
    assert "url(" not in report.text and "@import" not in report.text


def test_a_missions_words_stay_text(report):
    assert not report.tags & {"script", "iframe"}
    assert "<script>alert(1)</script>" in report.text and "<img src=x>" in report.text


def test_it_gives_the_outcome_and_the_chain_of_reasons_with_their_lines(report):
    causes = next("".join(row) for row in report.rows if row[:1] == ["Why it failed"])
    assert "failed: blocked" in report.text
    assert causes.count("blocked a <b>cart</b>") == causes.count("mission.yaml:9") == 3


def test_the_time_of_a_step_leaves_pauses_out(report):
    assert ['"><iframe>', "2.0 s", "1"] in report.rows
    assert any(row[:2] == ["paused", "3.0 s"] for row in report.rows)


def test_it_counts_the_recoveries(report):
    row = ["on blocked: wait 1s", "recover attempts=2 · mission.yaml:6", "2", "2", "2.0 s"]
    assert row in report.rows


@pytest.mark.parametrize("x", [-100, 100])
def test_a_path_that_is_wholly_off_the_map_still_gets_its_picture(site, x):
    result = replace(Trace(site, "steps: [log: here]").result, final_pose=Pose(x, 3))
    picture = draw_path(read_site(site), read_profile("rookie"), Trail(), result, [])
    assert min(picture.size) > 100
