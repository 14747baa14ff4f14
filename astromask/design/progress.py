"""What the user sees while a solver runs."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from ..solvers.monitor import Monitor

log = logging.getLogger("astromask")

_COMPILING = "Compiling the solver for this machine. This happens once, in under half a minute."


@contextmanager
def monitored(time_limit: float | None, progress: Any, label: str) -> Iterator[Monitor]:
    """Yield a monitor that feeds a progress bar, and whose clock stops while it awaits a kernel."""
    from tqdm import tqdm

    from ..solvers.search.compiled import watch_compiling

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    bar = (
        tqdm(desc=label, total=1, bar_format=layout, leave=False, miniters=0)
        if progress and not callable(progress)
        else None
    )
    announced = False

    def show(done: float, score: float, bound: float) -> None:
        if callable(progress):
            progress(done, score, bound)
        if bar is not None:
            bar.set_postfix_str(f"score {score:.10g}, bound {bound:.10g}", refresh=False)
            bar.update(max(min(done, 0.99) - bar.n, 0))

    def announce() -> None:
        nonlocal announced
        if not announced:
            announced = True
            with tqdm.external_write_mode(sys.stderr) if bar is not None else nullcontext():
                log.info(_COMPILING)
                if bar is not None and not log.isEnabledFor(logging.INFO):
                    print(_COMPILING, file=sys.stderr)

    def give_back(seconds: float) -> None:
        monitor.deadline += seconds

    monitor = Monitor(time_limit, show)
    try:
        with watch_compiling(announce, give_back):
            yield monitor
    finally:
        if bar is not None:
            bar.close()
