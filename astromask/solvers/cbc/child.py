"""A long run of CBC, in a child process: CBC overruns time limits, and defers Ctrl-C.

The two processes exchange pickles over the child's standard input and output.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, Any

import mip
import numpy as np

from .engine import Answer, Cbc
from .program import Program

_POLL_SECONDS = 0.1


def maximize_in_child(
    program: Program,
    floor: float,
    shown: tuple[int, ...],
    heuristic: Callable[..., float],
    go_on: Callable[[], bool],
) -> Answer:
    """Solve a programme among the solutions that gain over ``floor``, while ``go_on`` agrees.

    ``heuristic`` gets the values of the ``shown`` columns in CBC's relaxations and solutions. It
    returns a gain that the caller has in hand, which becomes the floor.
    """
    inbox: SimpleQueue[Any] = SimpleQueue()
    outbox: SimpleQueue[Any] = SimpleQueue()
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )
    try:
        _start(_receive, child.stdout, inbox)
        _start(_send, child.stdin, outbox)
        outbox.put((program, floor, shown))
        while go_on():
            with suppress(Empty):
                message = inbox.get(timeout=_POLL_SECONDS)
                if message is None:
                    raise RuntimeError(f"CBC's process ended early, with status {child.wait()}.")
                if isinstance(message, Answer):
                    return message
                outbox.put(heuristic(*message))
        return Answer(None, False)
    finally:
        child.kill()
        child.wait()
        outbox.put(None)


def _start(function: Callable[..., None], *arguments: Any) -> None:
    threading.Thread(target=function, args=arguments, daemon=True).start()


def _receive(pipe: IO[bytes], inbox: SimpleQueue[Any]) -> None:
    """Pass on messages until the pipe ends, and then None."""
    with pipe, suppress(EOFError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(pipe))
    inbox.put(None)


def _send(pipe: IO[bytes], outbox: SimpleQueue[Any]) -> None:
    """Write messages until one is None, or the pipe ends."""
    with suppress(OSError), pipe:
        while (message := outbox.get()) is not None:
            pickle.dump(message, pipe)
            pipe.flush()


class _AtNodes(mip.ConstrsGenerator):
    """Runs a heuristic at CBC's nodes. python-mip lets it answer only with a cut."""

    def __init__(self, cbc: Cbc, shown: tuple[int, ...], heuristic: Callable[..., float]) -> None:
        self._cbc, self._shown, self._heuristic = cbc, shown, heuristic

    def generate_constrs(self, model: Any, depth: int = 0, npass: int = 0) -> None:
        losses = self._cbc.losses
        # CBC also solves reduced copies of a programme, whose columns are numbered differently.
        if model.num_cols != len(losses):
            return
        gain = self._heuristic([model.vars[place].x for place in self._shown])
        if model.fractional:
            loss = mip.xsum(losses[k] * model.vars[k] for k in np.flatnonzero(losses).tolist())
            model.add_cut(loss <= self._cbc.loss_to_beat(gain))


def _serve() -> None:
    inbox: SimpleQueue[Any] = SimpleQueue()
    outbox: SimpleQueue[Any] = SimpleQueue()

    def listen() -> None:
        _receive(sys.stdin.buffer, inbox)
        os._exit(0)  # the parent has gone

    def ask(values: list[float]) -> float:
        outbox.put(values)
        return inbox.get()

    # Keep the pipe clear of anything that CBC may print.
    _start(_send, os.fdopen(os.dup(1), "wb"), outbox)
    os.dup2(2, 1)
    _start(listen)
    program, floor, shown = inbox.get()
    cbc = Cbc(program)
    # With its own cuts off, CBC calls back only once. The second callback sees its solutions.
    cbc.model.cuts, cbc.model.cut_passes = -1, 1
    cbc.model.cuts_generator = cbc.model.lazy_constrs_generator = _AtNodes(cbc, shown, ask)
    outbox.put(cbc.run(floor))
    inbox.get()


if __name__ == "__main__":
    _serve()
