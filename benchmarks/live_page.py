"""How the live page keeps up with a tree of 1,000 nodes, and what its readers cost the ticks.

    python benchmarks/live_page.py

It needs chromium on the PATH. Forty branches run at once, and the whole tree is in view.
"""

import itertools
import shutil
import socket
import statistics
import tempfile
import threading
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from fleetree.bringup.setups import Inputs
from fleetree.bringup.simulation import Pacer, Simulation
from fleetree.console.address import listen
from fleetree.executive.events import Ticked
from fleetree.executive.requests import Cancel
from fleetree.sim.generation.generated_sites import write_site

SECONDS = 15
STALLED_READERS = 20
MEASURE = """async (seconds) => {
  const { page } = await import("/page/run/main.js");
  const { view } = page.treeView;
  const [draw, ticks, draws, frames] = [view.draw, new Set(), [], []];
  view.draw = (context) => {
    const began = performance.now();
    draw(context);
    draws.push(performance.now() - began);
    ticks.add(page.treeView.state.time);
  };
  const [first, until] = [page.latest.time, performance.now() + 1000 * seconds];
  while (performance.now() < until) frames.push(await new Promise(requestAnimationFrame));
  view.draw = draw;
  return { draws, frames, shown: ticks.size, made: Math.round(10 * (page.latest.time - first)) };
}"""


def mission_text():
    lines = ["steps:", "- repeat:", "    forever: true", "    do:", "    - parallel:"]
    for branch in range(40):
        waits = (f"wait: {0.1 * (1 + (7 * branch + step) % 5):.1f}s" for step in range(24))
        lines.append(f"      - sequence: [{', '.join(waits)}]")
    return "\n".join(lines)


def spread(values):
    return (
        f"median {statistics.median(values):.1f}, 99% {statistics.quantiles(values, n=100)[98]:.1f}"
    )


def gaps(moments, unit=1):
    return [unit * (after - before) for before, after in itertools.pairwise(moments)]


def report_ticks(name, moments):
    print(f"{name}\n  ms between ticks: {spread(gaps(moments, 1000))}")


def stall_readers(port, moments):
    readers = [socket.create_connection(("127.0.0.1", port)) for _ in range(STALLED_READERS)]
    for reader in readers:
        reader.sendall(b"GET /api/v1/run HTTP/1.1\r\nHost: localhost\r\n\r\n" * 100)
    moments.clear()
    time.sleep(SECONDS)
    report_ticks(f"{STALLED_READERS} readers that ask and never read", moments)
    for reader in readers:
        reader.close()


def browser_cpu(browser):
    """Seconds, over all its processes."""
    found = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")
    return sum(process["cpuTime"] for process in found["processInfo"])


def open_page(url, moments):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.goto(url)
        page.get_by_text("1,004 nodes").wait_for()
        page.click("#unfold")
        page.wait_for_timeout(1000)
        moments.clear()
        before = browser_cpu(browser), time.process_time()
        seen = page.evaluate(MEASURE, SECONDS)
        spent = browser_cpu(browser) - before[0], time.process_time() - before[1]
        report_ticks("the page open", moments)
        browser.close()
    print(f"  ticks drawn: {min(seen['shown'], seen['made'])} of {seen['made']}")
    print(f"  CPU ms of the browser for each tick drawn: {1000 * spent[0] / seen['shown']:.0f}")
    print(f"  CPU ms of the run and its server for each tick: {1000 * spent[1] / seen['made']:.0f}")
    print(f"  ms to draw the tree: {spread(seen['draws'])}")
    print(f"  ms between frames: {spread(gaps(seen['frames']))}")


def main():
    with tempfile.TemporaryDirectory() as name:
        folder, pacer, address, moments = Path(name), Pacer(), listen(port=0), []
        write_site(folder / "building", 17)
        (folder / "big.yaml").write_text(mission_text())
        setup = Inputs(folder / "big.yaml", "rookie", folder / "building" / "site.yaml").set_up()
        listeners = [lambda e: isinstance(e, Ticked) and moments.append(time.monotonic()), pacer]
        simulation = Simulation(setup, out=folder / "out", listeners=listeners, watched=True)
        with simulation.served(address, pacer) as console:
            running = threading.Thread(target=simulation.run)
            running.start()
            try:
                time.sleep(SECONDS)
                report_ticks("nobody watching", moments[10:])
                open_page(console.url, moments)
                stall_readers(address.listener.getsockname()[1], moments)
            finally:
                simulation.executive.request(Cancel())
                running.join()


if __name__ == "__main__":
    main()
