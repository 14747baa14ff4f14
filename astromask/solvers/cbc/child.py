"""CBC runs in a child process, since it cannot be kept from changing the one that it is in.

It replaces signal handlers, and so swallows some Ctrl-Cs. It also overruns time limits, and some
builds print whatever they are told. A child is silent, and can be ended at any moment.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_SERVER = Path(__file__).with_name("server.py")
_OTHER_WAY = "The search, method 'search', designs one mask without CBC."


class CbcProcess:
    """A child that starts when it is first needed, and solves one programme at a time."""

    def __init__(self) -> None:
        self._child: Any = None
        self._lock = threading.Lock()
        self._parent = os.getpid()

    def solve(
        self, request: dict[str, Any], at_node: Callable[..., float], go_on: Callable[[], bool]
    ) -> tuple[str, list[float] | None]:
        """Return CBC's status and values for a request; see `server`. Stop unless ``go_on``."""
        with self._lock:
            kind = "busy"
            try:
                if self._child is None or self._child.poll() is not None:
                    self._start()
                self._send(request)
                while True:
                    kind, content = self._receive()
                    if kind == "solved":
                        return content
                    if kind == "node":
                        self._send(at_node(*content))
                    elif kind == "unavailable":
                        raise ImportError(
                            f"The solver CBC cannot be loaded ({content}). Install it again with "
                            f"'pip install --force-reinstall mip cbcbox'. {_OTHER_WAY}"
                        )
                    elif kind == "failed":
                        raise RuntimeError(f"CBC failed. {_OTHER_WAY}\n{content}")
                    if not go_on():
                        return "STOPPED", None
            finally:
                if kind != "solved":
                    self.close()

    def close(self) -> None:
        """End the child, if there is one and this process started it."""
        if self._child is not None and self._parent == os.getpid():
            child, self._child = self._child, None
            # Leaving the block closes the pipes, which may hold unsent bytes, and waits.
            with suppress(OSError), child:
                child.kill()
            child.wait()

    def _start(self) -> None:
        self.close()
        paths = os.pathsep.join(str(Path(path).absolute()) for path in sys.path)
        self._child = subprocess.Popen(
            [sys.executable, "-P", _SERVER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=_SERVER.anchor,  # so that it keeps no folder of the user's busy
            env=os.environ | {"PYTHONPATH": paths},
            # A terminal's Ctrl-C must reach only the parent: on POSIX, and on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def _send(self, message: Any) -> None:
        with suppress(OSError):  # if the child has ended, `_receive` says so
            pickle.dump(message, self._child.stdin)
            self._child.stdin.flush()

    def _receive(self) -> tuple[str, Any]:
        try:
            return pickle.load(self._child.stdout)
        except (EOFError, pickle.UnpicklingError):
            self._child.kill()
            raise ChildProcessError(
                f"CBC's process ended early, with status {self._child.wait()}. {_OTHER_WAY}"
            ) from None


@cache
def shared_process(parent: int) -> CbcProcess:
    """Return the process for all of a parent's short solves, since to start takes far longer.

    The parent's id keeps a fork from using the one that it inherits.
    """
    process = CbcProcess()
    atexit.register(process.close)
    return process
