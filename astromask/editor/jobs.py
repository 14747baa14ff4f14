"""Work that takes long, on a thread of its own so that the page stays alive."""

import logging
import math
import threading
from collections.abc import Callable

from ..errors import AstromaskError, AstromaskWarning, quiet

log = logging.getLogger("astromask")


class Job:
    """Runs ``work(job)``, and gives any error to ``on_error``."""

    def __init__(
        self, label: str, work: Callable[["Job"], None], on_error: Callable[[Exception], None]
    ) -> None:
        self.label, self.is_stopped = label, False
        self.done, self.score, self.bound = 0.0, 0.0, math.inf
        self._thread = threading.Thread(target=self._run, args=(work, on_error), daemon=True)
        self._thread.start()

    @property
    def is_running(self) -> bool:
        """Whether the work is still going on."""
        return self._thread.is_alive()

    def progress(self, done: float, score: float, bound: float) -> None:
        """Serve as the ``progress`` of a design."""
        self.done, self.score, self.bound = done, score, bound
        if self.is_stopped:
            raise KeyboardInterrupt

    def stop(self) -> None:
        """Ask a search to end with what it has."""
        self.is_stopped = True

    def wait(self) -> None:
        """Return once the work has ended."""
        self._thread.join()

    def _run(self, work: Callable[["Job"], None], on_error: Callable[[Exception], None]) -> None:
        try:
            with quiet(AstromaskWarning):
                work(self)
        except KeyboardInterrupt:
            on_error(AstromaskError("Stopped before anything was found."))
        except Exception as error:  # nothing above this thread would tell the user
            if not isinstance(error, AstromaskError):
                log.exception("%s failed.", self.label)
            on_error(error)
