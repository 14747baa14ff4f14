"""How long the editor takes to answer a click or a move, on the largest field.

The time runs from the request to the page's update, ready to send: the revision with its check,
the autosave and every view. The browser's own drawing is not in it.
"""

import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from bokeh.document import Document
from bokeh.protocol import Protocol
from common import field

from astromask import design_mask
from astromask.editor.edits import Edit, pointing_of
from astromask.editor.folder import OutputFolder
from astromask.editor.session import Session
from astromask.editor.views.page import Page

REPEATS = 20


def main() -> None:
    catalog, instrument = field("gc8017")
    mask, random = design_mask(catalog, instrument), np.random.default_rng(0)
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Session(mask, catalog, OutputFolder(Path(folder), "benchmark"))) as session,
    ):
        document, changes = Document(), []
        page = Page(document, session=session, spell=str)
        document.to_json()
        document.on_change(lambda change: changes.append(change))

        def a_target() -> list[int]:
            return [int(random.choice(session.mask.targets["row"]))]

        def a_rival() -> list[int]:
            left_out = session.mask.left_out
            return [int(random.choice(left_out["row"][left_out["reason"] == "lost its band"]))]

        def a_pointing() -> list[float]:
            return (pointing_of(mask) + random.uniform(-1, 1, 3) * [0.02, 0.02, 30]).tolist()

        requests = {
            "select": lambda: page._select(*a_target()),
            "drop": lambda: session.make(Edit("Dropped", drop=a_target())),
            "add": lambda: session.make(Edit("Added", add=a_rival())),
            "move": lambda: session.make(Edit("Moved", pointing=a_pointing(), reselect=True)),
            "undo": session.undo,
        }
        print(f"{'request':<8}{'median':>8}{'slowest':>9}{'CPU':>7}   seconds, of {REPEATS}")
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
            cpu = (time.process_time() - cpu) / REPEATS
            print(f"{name:<8}{statistics.median(times):8.3f}{max(times):9.3f}{cpu:7.3f}")


if __name__ == "__main__":
    main()
