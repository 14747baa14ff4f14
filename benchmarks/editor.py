"""How long the editor takes to answer a click or a move, on the largest field.

The first table is the server's part: the revision with its check, the autosave and every view, up
to the message that is ready to send. The second, where there is a Chromium, runs from the release
of the mouse button to the repainted page, and gives the processor time of the page's own process.
"""

import statistics
import sys
import tempfile
import time
from contextlib import closing
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from bokeh.document import Document
from bokeh.protocol import Protocol
from common import field

from astromask import design_mask
from astromask.design.revision.edit import Edit, pointing_of
from astromask.editor.folder import OutputFolder
from astromask.editor.server import serving
from astromask.editor.session import Session
from astromask.editor.views.page import Page

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "editor"))
from browsing import QUIET, Tab, chromium_path

REPEATS = 20

# Makes `answered` the seconds from the next release of the mouse button until the page has new
# words, every plot has painted, and the browser has drawn that frame.
STOPWATCH = """() => { window.answered = new Promise((resolve) => {
    const page = Bokeh.documents[0], frame = () => new Promise(requestAnimationFrame)
    const plots = ["sky", "bars"].map((name) => Bokeh.index.get_one(page.get_model_by_name(name)))
    let start
    addEventListener("pointerup", (event) => { start = event.timeStamp }, true)
    page.on_change(async function changed(event) {
        if (event.attr != "html") return
        page.remove_on_change(changed)
        await frame()
        await Promise.all(plots.map((plot) => plot.ready))
        setTimeout(() => resolve((performance.now() - start) / 1000))
    })
}) }"""


def print_row(name: str, times: list[float], cpu: float) -> None:
    print(f"{name:<8}{statistics.median(times):8.3f}{max(times):9.3f}{cpu / REPEATS:7.3f}")


def time_server(session: Session, random: np.random.Generator) -> None:
    document, changes, first = Document(), [], pointing_of(session.mask)
    page = Page(document, session=session, spell=str)
    document.to_json()
    document.on_change(lambda change: changes.append(change))

    def a_target() -> list[int]:
        return [int(random.choice(session.mask.targets["row"]))]

    def a_rival() -> list[int]:
        left_out = session.mask.left_out
        return [int(random.choice(left_out["row"][left_out["reason"] == "lost its band"]))]

    def a_pointing() -> list[float]:
        return (first + random.uniform(-1, 1, 3) * [0.02, 0.02, 30]).tolist()

    requests = {
        "select": lambda: page._select(*a_target()),
        "drop": lambda: session.make(Edit("Dropped", drop=a_target())),
        "add": lambda: session.make(Edit("Added", add=a_rival())),
        "move": lambda: session.make(Edit("Moved", pointing=a_pointing(), reselect=True)),
        "undo": session.undo,
    }
    for name, request in requests.items():
        times, cpu = [], time.process_time()
        for _ in range(REPEATS):
            changes.clear()
            start = time.perf_counter()
            request()
            page._show()
            if changes:
                _ = Protocol().create("PATCH-DOC", changes).content_json
            times.append(time.perf_counter() - start)
            assert not session.report.is_refusal, session.report.text
        print_row(name, times, time.process_time() - cpu)


def time_browser(session: Session, random: np.random.Generator) -> None:
    from playwright.sync_api import sync_playwright

    build = partial(Page, session=session, spell=str)
    with serving(build) as address, sync_playwright() as playwright:
        tab = Tab(playwright.chromium.launch(executable_path=chromium_path(), args=QUIET), address)
        tab.press("Add or drop")
        tools = tab.page.context.new_cdp_session(tab.page)
        tools.send("Performance.enable")

        def cpu_so_far() -> float:
            metrics = tools.send("Performance.getMetrics")["metrics"]
            return next(one["value"] for one in metrics if one["name"] == "ProcessTime")

        def grip_a_target() -> None:
            tab.page.mouse.move(*tab.source(random.choice(session.mask.targets["name"])))

        def drag_the_field() -> None:
            x, y = tab.stalk()[0]
            tab.page.mouse.move(x, y)
            tab.page.mouse.down()
            tab.page.mouse.move(*np.add((x, y), random.choice([-9, 9], 2)).tolist(), steps=2)

        gestures = {
            "drop": (grip_a_target, lambda: (tab.page.mouse.down(), tab.page.mouse.up())),
            "move": (drag_the_field, tab.page.mouse.up),
        }
        for name, (prepare, finish) in gestures.items():
            times, cpu = [], 0.0
            for _ in range(REPEATS):
                before = session.mask
                prepare()
                tab.page.wait_for_timeout(350)  # or two clicks would be a double click
                tab.page.evaluate(STOPWATCH)
                cpu -= cpu_so_far()
                finish()
                times.append(tab.page.evaluate("answered"))
                cpu += cpu_so_far()
                assert session.mask is not before, session.report.text
            print_row(name, times, cpu)


def main() -> None:
    catalog, instrument = field("gc8017")
    mask, parts = design_mask(catalog, instrument), {"server": time_server}
    if find_spec("playwright") and chromium_path():
        parts["browser"] = time_browser
    else:
        print("The browser is not timed: that needs Playwright and Chromium.")
    for title, measure in parts.items():
        print(f"{title:<8}{'median':>8}{'slowest':>9}{'CPU':>7}   seconds, of {REPEATS}")
        with (
            tempfile.TemporaryDirectory() as folder,
            closing(Session(mask, catalog, OutputFolder(Path(folder), "benchmark"))) as session,
        ):
            measure(session, np.random.default_rng(0))


if __name__ == "__main__":
    main()
