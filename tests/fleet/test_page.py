"""The fleet's page in real Chromium, talking to loopback only."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.fleet.fleets import GO, robot, write_fleet
from tests.fleet.recorded import MARKUP, replayed
from tests.fleet.serving import served
from tests.support import require, write

ON_SCREEN = """async (name) => {
  const { page } = await import("/page/fleet/main.js");
  const { view, robots } = page.map;
  do await new Promise(requestAnimationFrame); while (!view.placed || view.target);
  const [x, y] = robots.find((robot) => robot.name === name).pose;
  const { width, height, scale } = view;
  return { x: width / 2 + (x - view.x) * scale, y: height / 2 - (y + view.y) * scale };
}"""

expect.set_options(timeout=60_000)


@pytest.fixture
def tab():
    require(shutil.which("chromium"), "chromium is not on the PATH")
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        errors = []
        tab.on("pageerror", lambda error: errors.append(error))
        tab.set_default_timeout(60_000)
        yield tab
        assert errors == []


def test_a_job_is_submitted_watched_answered_and_cancelled_on_the_page(site, tab):
    write(site.parent / "odd.yaml", f"{GO.replace('go', MARKUP, 1)}  - ask: {MARKUP}\n  - wait: 1h")
    with served(write_fleet(site, [robot("Zoë", "dock"), robot("b", "lab")])) as api:
        tab.goto(api.url)
        expect(tab.locator("#robots tr")).to_have_count(2)
        tab.click("#new-job")
        expect(tab.locator("#missions option")).to_have_count(2)
        tab.fill("#job-mission", "odd.yaml")
        for place in ("dusk", "desk"):
            tab.fill("#job-params", f"to = {place}")
            tab.click("#job-send")
            if place == "dusk":
                expect(tab.locator("#job-error")).to_contain_text("did you mean 'desk'")
        expect(tab.locator("#jobs")).to_contain_text(MARKUP)
        api.advance(2)
        expect(tab.locator("#said")).to_have_text("go_to desk: driving")
        tab.click("#close-tree")
        tab.click("#map", position=tab.evaluate(ON_SCREEN, "Zoë"))
        expect(tab.locator("#tree-panel")).to_be_visible()
        api.advance(15)
        expect(tab.locator(".banner.question")).to_contain_text(MARKUP)
        for button in (".banner.question button", "#jobs >> text=Cancel"):
            with tab.expect_response(lambda answer: answer.request.method == "POST"):
                tab.click(button)
            api.advance(1)
            expect(tab.locator(".banner.question")).to_have_count(0)
        expect(tab.locator("#jobs td.cancelled")).to_be_visible()
        assert tab.locator("main img, #banners img").count() == 0


def test_a_fleets_replay_is_scrubbed_and_leads_to_each_robots_own_and_back(shift, tab):
    with replayed(shift) as api:
        tab.goto(api.url)
        expect(tab.locator("#phase")).to_have_text("failed")
        expect(tab.locator("#controls")).to_be_hidden()
        expect(tab.locator("#log .entry").last).to_contain_text("Zoë 1, job 1: there")
        tab.click(f"#log >> text=leaving {MARKUP}")
        expect(tab.locator("#log .entry")).to_have_count(1)
        expect(tab.locator("#jobs td.running")).to_have_count(2)
        assert tab.locator("main img").count() == 0
        tab.locator("#timeline").press("Shift+ArrowRight")
        expect(tab.locator("#cursor")).to_contain_text("0:05.")
        tab.click("#robots tr:has-text('Zoë 1') >> text=Replay")
        expect(tab.locator("#mission")).to_have_text(f"Zoë 1 · Job 1: errand {MARKUP}")
        expect(tab.locator("#cursor")).to_contain_text("0:05.")
        expect(tab.locator("#log")).to_contain_text(f"leaving {MARKUP}")
        tab.select_option("#job", label="Job 3: doomed")
        expect(tab.locator("#node h3")).to_have_text("wait 1s")
        expect(tab.locator("#node-source")).to_contain_text("doomed.yaml:1")
        expect(tab.locator("#log")).to_contain_text("no luck")
        expect(tab.locator("#log")).not_to_contain_text("leaving")
        tab.click("#to-fleet")
        expect(tab.locator("#jobs tr:has-text('doomed') td.running")).to_be_visible()
