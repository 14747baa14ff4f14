"""Many fields in one call, on any `concurrent.futures.Executor`."""

import inspect
import os
from collections.abc import Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..catalog import Catalog
from ..errors import DesignInterrupted, InputError, Message, counted, message_of, warn
from ..instrument import Instrument, PlateInstrument
from ..io.files import PathLike, as_path, protect
from ..io.folder import SetFolder
from ..io.text import safe_file_name
from ..limits import MAX_MASKS
from ..mask import MaskSet
from ..mask.summary import verdict
from .several_masks import design_masks, mask_names


@dataclass(frozen=True, repr=False)
class Survey(Mapping[str, MaskSet]):
    """A mapping from each field's name to its masks. Get one from `design_survey`.

    Attributes
    ----------
    sets : dict
        The mapping itself: the fields that were designed, in the order given.
    failed : dict
        The exception of each field that was not.
    """

    sets: dict[str, MaskSet]
    failed: dict[str, Exception]

    def __getitem__(self, name: str) -> MaskSet:
        if name in self.failed:
            raise KeyError(f"Field {name!r} failed: {self.failed[name]}")
        return self.sets[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.sets)

    def __len__(self) -> int:
        return len(self.sets)

    def __repr__(self) -> str:
        return f"<Survey: {len(self)} designed, {len(self.failed)} failed>"

    def __str__(self) -> str:
        lines = [f"Survey: {len(self)} designed, {len(self.failed)} failed"]
        for name, masks in self.items():
            count, proved = counted(len(masks), "mask"), verdict(masks.score, masks.bound)
            lines.append(f"{name}: {count}, total {masks.score:.10g}, {proved}")
        lines += [f"{name}: {type(error).__name__}: {error}" for name, error in self.failed.items()]
        return "\n  ".join(lines)


def design_survey(
    fields: Mapping[str, Any],
    instrument: Instrument | PlateInstrument,
    n_masks: int = 1,
    *,
    executor: Executor | None = None,
    folder: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Survey:
    """Design the masks of many separate fields. A field that fails loses no other.

    Parameters
    ----------
    fields : dict
        For each field's name: its `Catalog`, the path of its catalogue, or a dict with one of these
        as ``"catalog"`` and any arguments of `design_masks` that differ for this field.
    instrument : Instrument or PlateInstrument
        The rules of the spectrograph, such as `EMIR`, `MOSFIRE` or `DEIMOS`.
    n_masks : int
        How many masks each field gets.
    executor : concurrent.futures.Executor, optional
        Runs one task for each field, and is left running. Default: a plain loop. The masks are the
        same either way, unless a time limit cuts a design short.
    folder : str or Path, optional
        Each field is saved in a folder of its name inside this one, by the worker that designs it.
    **options
        Arguments of `design_masks`. ``name`` defaults to the field's, and with an executor
        ``threads`` defaults to 1.

    Returns
    -------
    Survey
        If any field failed there is also a warning.

    Raises
    ------
    InputError
        If ``fields``, ``executor`` or the name of an option is wrong.
    concurrent.futures.BrokenExecutor
        If the workers died before any field was designed, as those of a process pool do when the
        script lacks ``if __name__ == "__main__":``.
    DesignInterrupted
        At Ctrl-C. Its ``result`` is the survey of the fields that were done.

    Examples
    --------
    >>> from astromask import EMIR, design_survey, example_catalog
    >>> fields = {"north": example_catalog(seed=1), "south": example_catalog(seed=2)}
    >>> design_survey(fields, EMIR, alignment_stars=0)
    <Survey: 2 designed, 0 failed>
    """
    _check(fields, executor, options, folder is not None)
    common = {"instrument": instrument, "n_masks": n_masks, "threads": 1 if executor else None}
    tasks = {}
    for name, field in fields.items():
        its_folder = None if folder is None else as_path(folder) / safe_file_name(name)
        own = dict(field) if isinstance(field, Mapping) else {"catalog": field}
        # Bound here, since some executors look inside the arguments that they are given.
        tasks[name] = partial(
            _design, common | {"name": name, "folder": its_folder} | options | own
        )
    futures: dict[str, Future[MaskSet]] = {}
    try:
        for name, task in tasks.items():
            futures[name] = _started(task, executor)
        survey = _gathered(futures)
    except KeyboardInterrupt:
        done = {name: future for name, future in futures.items() if future.done()}
        for name in futures.keys() - done.keys():
            futures[name].cancel()
        raise DesignInterrupted(_gathered(done, interrupted=True)) from None
    broken = [error for error in survey.failed.values() if isinstance(error, BrokenExecutor)]
    if broken and not survey.sets:
        raise broken[0]
    if survey.failed:
        listed = Message(" ").join(
            f"{name!r}: " + message_of(e) for name, e in survey.failed.items()
        )
        warn(f"{len(survey.failed)} of {len(tasks)} fields failed. " + listed)
    return survey


def _check(fields: Any, executor: Any, options: Mapping[str, Any], saved: bool) -> None:
    if not isinstance(fields, Mapping) or not all(isinstance(k, str) and k for k in fields):
        raise InputError("fields must be a dict from each field's name to its catalogue.")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "A dask Client gives one: client.get_executor()."
        )
    _check_names(options)
    folders: dict[str, str] = {}
    for name in fields if saved else ():
        # In lower case, since some disks ignore it.
        if (other := folders.setdefault(safe_file_name(name).lower(), name)) != name:
            raise InputError(f"Fields {other!r} and {name!r} would share a folder. Rename one.")


def _check_names(arguments: Mapping[str, Any]) -> None:
    known = inspect.signature(design_masks).parameters
    if unknown := [name for name in arguments if name not in known]:
        raise InputError(f"There is no option {unknown[0]!r}. There are: {', '.join(known)}.")


def _design(arguments: dict[str, Any]) -> MaskSet:
    _check_names(arguments)
    catalog = arguments.get("catalog")
    rest = {name: value for name, value in arguments.items() if name != "catalog"}
    if isinstance(catalog, (str, os.PathLike)):
        _protect_catalog(catalog, arguments)
        catalog = Catalog.read(catalog)
    return design_masks(catalog, **rest)  # type: ignore[arg-type]  # it checks its arguments


def _protect_catalog(path: PathLike, arguments: dict[str, Any]) -> None:
    """Refuse to save a field's set over its catalogue, which `design_masks` cannot tell."""
    if arguments["folder"] is not None and arguments.get("overwrite"):
        names = mask_names(arguments["name"], MAX_MASKS, [])
        protect([path], SetFolder(arguments["folder"], overwrite=True).paths(names), "folder")


def _started(task: partial[MaskSet], executor: Executor | None) -> Future[MaskSet]:
    """Return a task's future. It holds the error if the executor refuses the task."""
    future: Future[MaskSet] = Future()
    try:
        if executor is not None:
            return executor.submit(task)
        future.set_result(task())
    except Exception as error:
        # Python's way to say that no task can start: the pool is shut down, or this is a worker
        # that is running a script with no main guard, which must end here.
        if executor is not None and type(error) is RuntimeError:
            raise
        future.set_exception(error)
    return future


def _gathered(futures: Mapping[str, Future[MaskSet]], interrupted: bool = False) -> Survey:
    survey = Survey({}, {})
    for name, future in futures.items():
        try:
            survey.sets[name] = future.result()
        except Exception as error:
            survey.failed[name] = error
        except KeyboardInterrupt:
            # Ctrl-C in a terminal reaches worker processes too.
            if not interrupted:
                raise
    return survey
