"""The script that CBC's process runs; see `child`. To start quickly, it imports no astromask.

Once CBC is loaded it writes `READY` to its standard output; if CBC cannot be, it ends and says why
on its standard error. It then reads pickled requests from its standard input, and answers each with
pickled pairs: any number of ("busy", None) and ("node", values), and then ("solved", (status,
values)) or ("failed", why). The parent replies to "node" with the loss that a solution must now
stay below.
"""

import os
import pickle
import sys
import threading
import time
import traceback
from queue import Empty, SimpleQueue
from typing import IO, Any

#: Ends whatever Python printed as it started, such as from a ``sitecustomize``.
READY = b"\0CBC is ready\n"

# The parent looks at its clock each time that it hears something.
_BUSY_SECONDS = 0.1

_inbox: SimpleQueue[Any] = SimpleQueue()
_outbox: SimpleQueue[tuple[str, Any]] = SimpleQueue()


def _talk(pipe: IO[bytes]) -> None:
    """Carry messages between the parent and the thread that solves, until the parent has gone."""
    try:
        pipe.write(READY)
        pipe.flush()
        while True:
            _inbox.put(pickle.load(sys.stdin.buffer))
            kind = "busy"
            while kind == "busy":
                try:
                    kind, content = _outbox.get(timeout=_BUSY_SECONDS)
                except Empty:
                    content = None
                pickle.dump((kind, content), pipe)
                pipe.flush()
    finally:
        os._exit(0)


def _end_with(parent: int) -> None:
    """End when the parent does, even if a fork of it lives on and keeps the pipes open."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(0)


def _load_mip() -> Any:
    import logging.handlers

    # python-mip only logs why its library does not load.
    complaints = logging.handlers.BufferingHandler(capacity=100)
    logging.getLogger("mip").addHandler(complaints)
    import mip.cbc

    if not mip.cbc.has_cbc:
        raise OSError(" ".join(record.getMessage() for record in complaints.buffer))
    return mip


def _model(mip: Any, variables: list[tuple], constraints: list[tuple]) -> Any:
    model = mip.Model(solver_name=mip.CBC)
    model.verbose = 0
    model.max_mip_gap = model.max_mip_gap_abs = 0
    model.integer_tol = 1e-9  # times a big M, it must stay well below the tolerance
    # On these programmes, CBC's own cuts and preprocessing cost more time than they save.
    model.preprocess = model.cuts = model.clique = model.pump_passes = 0
    added = [model.add_var(*variable) for variable in variables]
    if not model.num_int:
        # So that a linear programme takes the same path, with the same statuses.
        model.add_var("idle", var_type=mip.BINARY)
    for terms, sense, rhs in constraints:
        members = [added[place] for place in terms]
        model.add_constr(mip.LinExpr(members, list(terms.values()), -rhs, sense))
    return model


def _show_nodes(mip: Any, whole: Any, shown: tuple[int, ...]) -> None:
    """Let the parent run a heuristic at CBC's nodes. python-mip lets it answer only with a cut."""
    losses = [variable.obj for variable in whole.vars]

    class AtNodes(mip.ConstrsGenerator):
        def generate_constrs(self, model: Any, depth: int = 0, npass: int = 0) -> None:
            # CBC also solves reduced copies of a programme, whose variables have other numbers.
            if model.num_cols != len(losses):
                return
            _outbox.put(("node", [model.vars[place].x for place in shown]))
            to_beat = _inbox.get()
            if model.fractional:
                terms = (loss * model.vars[place] for place, loss in enumerate(losses) if loss)
                model.add_cut(mip.xsum(terms) <= to_beat)

    # With its own cuts off, CBC calls back only once. The second callback sees its solutions.
    whole.cuts, whole.cut_passes = -1, 1
    whole.cuts_generator = whole.lazy_constrs_generator = AtNodes()


def _answer(mip: Any, request: dict[str, Any]) -> tuple[str, Any]:
    model = _model(mip, request["variables"], request["constraints"])
    if request["shown"]:
        _show_nodes(mip, model, request["shown"])
    if request["cutoff"] is not None:
        model.cutoff = request["cutoff"]
    status = model.optimize(max_nodes=request["max_nodes"] or mip.INT_MAX).name
    if status not in ("OPTIMAL", "FEASIBLE"):
        return "solved", (status, None)
    return "solved", (status, [model.vars[place].x for place in range(len(request["variables"]))])


def _serve() -> None:
    # Keep the pipe clear of anything that CBC prints.
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
    try:
        mip = _load_mip()
    except Exception as error:
        sys.exit(str(error))
    threading.Thread(target=_talk, args=[pipe]).start()
    while True:
        try:
            _outbox.put(_answer(mip, _inbox.get()))
        except Exception:
            _outbox.put(("failed", traceback.format_exc()))


if __name__ == "__main__":
    _serve()
