"""The page in real Chromium, talking to loopback only."""

import shutil
from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from fleetree import Leaf, Running
from fleetree.console.address import listen
from fleetree.console.server import serving
from fleetree.executive.requests import Pause
from fleetree.outputs.recording.reader import read_recording
from tests.console.watching import PATIENCE, plain_site, watched
from tests.support import Trace, require

ERRAND = """
    name: errand
    variables: {stage: early}
    steps:
      - wait: 1s
      - set: {stage: late}
      - go_to: desk
      - wait: 1h
        name: long rest
"""
ON_SCREEN = """async (id) => {
  const { page } = await import("/page/run/main.js");
  const { view } = page.treeView;
  do await new Promise(requestAnimationFrame); while (view.target || view.frame);
  const shown = page.treeView.laidOut().shown;
  const node = shown.find((one) => one.id === id);
  const x = (node.x - view.x) * view.scale + view.width / 2;
  const y = (node.y + 18 - view.y) * view.scale + view.height / 2;
  const crosses = (a, b) => 2 * Math.abs(a.x - b.x) < a.width + b.width && Math.abs(a.y - b.y) < 36;
  const overlaps = shown.some((a) => shown.some((b) => a !== b && crosses(a, b)));
  return { position: { x, y }, scale: view.scale, count: shown.length, overlaps };
}"""

expect.set_options(timeout=PATIENCE * 1000)


@pytest.fixture(scope="module")
def browser():
    require(shutil.which("chromium"), "chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def page(browser):
    """Fails the test if a script throws, or if anything is asked of another host."""
    opened, faults = browser.new_page(viewport={"width": 1440, "height": 900}), []
    opened.set_default_timeout(PATIENCE * 1000)
    opened.on("pageerror", lambda error: faults.append(error))
    opened.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or faults.append(r.url))
    yield opened
    opened.close()
    assert faults == []


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_it_watches_pauses_hits_a_breakpoint_steps_and_scrubs(page, site):
    with watched(site, ERRAND, first=[Pause()]) as api:
        page.goto(api.url)
        expect(page.locator("#mission")).to_have_text("errand")
        page.fill("#search", "set stage")
        expect(page.locator("#node-source .own")).to_contain_text("- set: {stage: late}")
        click(page, "Breakpoint")
        api.until(lambda state: state["breakpoints"] == ["steps.1"])
        click(page, "Resume")
        expect(page.locator("#banners")).to_contain_text("Paused beforeset stage=late")
        expect(page.locator("#blackboard")).to_contain_text("early")
        click(page, "Step")
        expect(page.locator("#blackboard")).to_contain_text("late")
        expect(page.locator("#node .pill")).to_contain_text("succeeded")

        click(page, "Resume")
        page.select_option("#speed", "0.25")
        api.until(lambda state: state["speed"] == 0.25 and state["commands"][-1][3] > 0.1)
        expect(page.locator("#linear b")).not_to_have_text("0.00 m/s")
        click(page, "Pause")
        expect(page.locator("#phase")).to_contain_text("paused")
        expect(page.locator("#linear b")).to_have_text("0.00 m/s")

        click(page, "Resume")
        page.locator("#timeline").click(position={"x": 12, "y": 40})
        expect(page.locator("#blackboard")).to_contain_text("early")
        expect(page.locator("#node .pill")).to_contain_text("idle")
        expect(page.locator("#clock")).not_to_have_text(page.inner_text("#clock"))
        expect(page.locator("#cursor")).to_contain_text("0:00.0 of")
        click(page, "Live")
        expect(page.locator("#blackboard")).to_contain_text("late")


def test_it_stops_releases_forces_and_cancels(page, site):
    mission = "steps:\n  - fallback: [wait: 1h, wait: 2h]\n"
    with watched(site, mission) as api:
        page.goto(api.url)
        click(page, "Emergency stop")
        expect(page.locator("#phase")).to_contain_text("emergency stop")
        expect(page.locator("#pause")).to_be_disabled()
        click(page, "Release")
        click(page, "Resume")
        page.fill("#search", "1h")
        page.get_by_label("Force failure").select_option("blocked")
        expect(page.locator("#node .said")).to_have_text("blocked forced to fail")
        page.locator("#cancel").evaluate("(button) => [button.click(), button.click()]")
        expect(page.locator("#banners")).to_contain_text("Cancelled")
    expect(page.locator("#banners")).to_contain_text("The program has ended")


def test_a_question_is_answered_and_a_missions_words_stay_text(page, site):
    class Show(Leaf):
        """Show a red picture."""

        def step(self, run):
            run.show("<u>view</u>", np.full((4, 6, 3), (200, 0, 0), np.uint8))
            return Running("<u>said</u>")

    mission = """
        name: <u>name</u>
        variables: {got: <u>first</u>}
        steps:
          - log: <u>note</u>
          - ask: {question: <u>why</u>, choices: [<u>so</u>], into: got}
          - {show: {}, name: <u>step</u>}
    """
    with watched(site, mission, leaves=[Show]) as api:
        page.goto(api.url)
        expect(page.locator("#banners")).to_contain_text("<u>why</u>")
        click(page, "<u>so</u>")
        places = {"#mission": "name", "#log": "note", "#blackboard": "so", "figcaption": "view"}
        for where, word in {**places, "#node h3": "step", "#node .said": "said"}.items():
            expect(page.locator(where)).to_contain_text(f"<u>{word}</u>")
        assert page.locator("u").count() == 0
        picture = page.locator("figure canvas")
        expect(picture).to_have_attribute("width", "6")
        assert picture.evaluate("(c) => c.getContext('2d').getImageData(0, 0, 1, 1).data[0]") == 200


def test_a_tree_of_a_thousand_nodes_unfolds_zooms_pans_and_is_searched(page, site):
    steps = "  - go_to: desk\n  - go_to: lab\n" * 32 + "  - {wait: 1s, name: needle}\n"
    with watched(site, f"steps:\n  - wait: 1h\n{steps}") as api:
        page.goto(api.url)
        expect(page.locator("#phase")).to_contain_text("running")
        assert page.evaluate(ON_SCREEN, "steps.1")["count"] == 68
        click(page, "Unfold")
        whole = page.evaluate(ON_SCREEN, "steps.1")
        assert whole["count"] > 1000 and not whole["overlaps"]
        page.fill("#search", "needle")
        expect(page.locator("#matches")).to_have_text("1 of 1")
        found = page.evaluate(ON_SCREEN, "steps.65")
        page.locator("#tree").hover(position=found["position"])
        page.mouse.down()
        page.mouse.move(200, 600, steps=3)
        page.mouse.up()
        page.mouse.wheel(0, -200)
        page.keyboard.press("ArrowLeft")
        expect(page.locator("#node h3")).to_have_text("go_to lab")
        moved = page.evaluate(ON_SCREEN, "steps.64")
        assert moved["scale"] > found["scale"] > whole["scale"]
        page.locator("#tree").dblclick(position=moved["position"])
        assert page.evaluate(ON_SCREEN, "steps.64")["count"] < whole["count"]
        page.click("#follow")
        page.locator("#tree").click(position=page.evaluate(ON_SCREEN, "steps.2")["position"])
        expect(page.locator("#node")).to_contain_text("steps.2")


def test_a_recording_that_a_crash_cut_off_is_replayed(page, site):
    Trace(site, ERRAND, out=site.parent / "out", time_limit=30)
    path = site.parent / "out" / "run.mcap"
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with closing(read_recording(path)) as run, serving(run, None, listen(port=0)) as console:
        page.goto(console.url)
        expect(page.locator("#banners")).to_contain_text("Cut off")
        expect(page.locator("#node h3")).to_have_text("long rest")
        expect(page.locator("#controls")).to_be_hidden()
        page.locator("#timeline").press("Home")
        expect(page.locator("#blackboard")).to_contain_text("early")
        click(page, "Play")
        expect(page.locator("#blackboard")).to_contain_text("late")


def test_it_asks_for_the_token_until_it_is_right(page, site, monkeypatch):
    monkeypatch.setenv("FLEETREE_TOKEN", "a-secret-of-some-length")
    with watched(site, ERRAND) as api:
        page.goto(f"{api.url}#token=a-wrong-one")
        page.fill("#token", "a-secret-of-some-length")
        assert "token" not in page.url
        click(page, "Connect")
        expect(page.locator("#mission")).to_have_text("errand")


def test_a_page_of_another_origin_can_neither_read_nor_steer(page, site):
    attempts = """async (url) => {
      const body = JSON.stringify({ type: "pause" });
      const headers = { "Content-Type": "application/json" };
      const image = Object.assign(new Image(), { src: `${url}api/v1/map` });
      const tries = await Promise.allSettled([
        fetch(`${url}api/v1/state`),
        fetch(`${url}api/v1/requests`, { method: "POST", body, headers }),
        fetch(`${url}api/v1/requests`, { method: "POST", body, mode: "no-cors" }),
        image.decode(),
      ]);
      return tries.map(({ status }) => status);
    }"""
    with watched(site, ERRAND) as api, plain_site(site.parent) as elsewhere:
        page.goto(elsewhere)
        assert page.evaluate(attempts, api.url) == ["rejected"] * 4
        assert not any(tick.requests for tick in api.ticks)
