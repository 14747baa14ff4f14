"""What the user sees while a solver runs."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from ..solvers.compile_events import watch_waits
from ..solvers.monitor import Monitor

log = logging.getLogger("astromask")

# The progress bars that are on show, by id: tqdm compares them by their place on the screen.
_bars: dict[int, Any] = {}


def tell_of_pause(message: str) -> None:
    """Log why nothing seems to happen; and print it, if a person is waiting and would not see."""
    bars = list(_bars.values())
    with bars[0].external_write_mode(sys.stderr) if bars else nullcontext():
        log.info(message)
        if (bars or _is_interactive()) and not _log_is_on_show():
            print(message, file=sys.stderr, flush=True)


def _is_interactive() -> bool:
    """Say whether this is a terminal, a prompt, IPython or a notebook."""
    if sys.stderr is None:
        return False
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    at_prompt = shell is not None or hasattr(sys, "ps1")
    return at_prompt or getattr(sys.stderr, "isatty", bool)()


def _log_is_on_show() -> bool:
    handlers = log.handlers + (logging.root.handlers if log.propagate else [])
    return log.isEnabledFor(logging.INFO) and any(
        handler.level <= logging.INFO and getattr(handler, "stream", 0) in (sys.stderr, sys.stdout)
        for handler in handlers
    )


@contextmanager
def monitored(time_limit: float | None, progress: Any, label: str) -> Iterator[Monitor]:
    """Yield a monitor that feeds a progress bar, and whose clock stops while it awaits a kernel."""
    bar = None
    if progress and not callable(progress):
        from tqdm import tqdm

        layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
        bar = tqdm(desc=label, total=1, bar_format=layout, leave=False, miniters=0)
        _bars[id(bar)] = bar

    def show(done: float, score: float, bound: float) -> None:
        if callable(progress):
            progress(done, score, bound)
        if bar is not None:
            bar.set_postfix_str(f"score {score:.10g}, bound {bound:.10g}", refresh=False)
            bar.update(max(min(done, 0.99) - bar.n, 0))

    monitor = Monitor(time_limit, show)
    try:
        with watch_waits(monitor.extend):
            yield monitor
    finally:
        if bar is not None:
            _bars.pop(id(bar)).close()
