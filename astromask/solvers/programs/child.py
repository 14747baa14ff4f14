"""CBC runs in a child process, since it cannot be kept from changing the one that it is in.

It replaces signal handlers, and so swallows some Ctrl-Cs. It also overruns time limits, and some
builds print whatever they are told. A child is silent, and can be ended at any moment.
"""

import atexit
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

from .server import READY

_SERVER = Path(__file__).with_name("server.py")
_OTHER_WAY = "The search, method 'search', designs one mask without CBC."
# How many of the last bytes of the child's standard error are quoted in an error.
_QUOTED_BYTES = 2000


class CbcUnavailableError(ImportError):
    """CBC's process cannot be started, or cannot load CBC. It has been given no programme."""

    @classmethod
    def because(cls, reason: str) -> "CbcUnavailableError":
        """Return the error for a reason, with its cures."""
        return cls(
            f"The solver CBC cannot be loaded ({reason}). Install it again with "
            f"'pip install --force-reinstall mip cbcbox'. {_OTHER_WAY}"
        )


class CbcProcess:
    """A child that starts when it is first needed, and solves one programme at a time."""

    def __init__(self) -> None:
        self._child: Any = None
        self._stderr: Any = None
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
            with suppress(OSError), self._stderr, child:
                child.kill()
            child.wait()

    def _start(self) -> None:
        """Start the child and wait until it has loaded CBC, or raise `CbcUnavailableError`."""
        self.close()
        paths = os.pathsep.join(str(Path(path).absolute()) for path in sys.path)
        self._stderr = _scratch_file()
        try:
            self._child = subprocess.Popen(
                [sys.executable or "", "-P", _SERVER],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._stderr,  # a pipe would fill up, and stall the child
                cwd=_SERVER.anchor,  # so that it keeps no folder of the user's busy
                env=os.environ | {"PYTHONPATH": paths},
                # A terminal's Ctrl-C must reach only the parent: on POSIX, and on Windows.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            self._stderr.close()
            raise CbcUnavailableError.because(f"its process cannot start: {error}") from None
        if not any(line.endswith(READY) for line in self._child.stdout):
            raise CbcUnavailableError.because(f"its process ended {self._how_it_ended()}")

    def _how_it_ended(self) -> str:
        """Return the exit status and the last error output of a child whose pipe has broken."""
        # It may have closed the pipe on its way out, and still have to say why.
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(timeout=2)
        self._child.kill()
        status = self._child.wait()
        self._stderr.seek(max(self._stderr.seek(0, os.SEEK_END) - _QUOTED_BYTES, 0))
        words = self._stderr.read().decode(errors="replace").split()
        return f"with status {status}" + (": " + " ".join(words) if words else "")

    def _send(self, message: Any) -> None:
        with suppress(OSError):  # if the child has ended, `_receive` says so
            pickle.dump(message, self._child.stdin)
            self._child.stdin.flush()

    def _receive(self) -> tuple[str, Any]:
        try:
            return pickle.load(self._child.stdout)
        except (EOFError, pickle.UnpicklingError):
            raise ChildProcessError(
                f"CBC's process ended early, {self._how_it_ended()}. {_OTHER_WAY}"
            ) from None


def _scratch_file() -> IO[bytes]:
    """Return a temporary file; or if no folder can hold one, a file that keeps nothing."""
    try:
        return tempfile.TemporaryFile()
    except OSError:
        return Path(os.devnull).open("r+b")


@cache
def shared_process(parent: int) -> CbcProcess:
    """Return the process for all of a parent's short solves, since to start takes far longer.

    The parent's id keeps a fork from using the one that it inherits.
    """
    process = CbcProcess()
    atexit.register(process.close)
    return process
