"""The best mask in each range of position angle."""

import dataclasses
import itertools
import math
from collections import Counter
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np

from ..catalog import Catalog
from ..check.cautions import Urgent
from ..declarations import takes
from ..errors import DesignInterrupted, option, warn
from ..instrument import Instrument, PlateInstrument
from ..mask import Mask
from ..projection import HALF_TURN
from ..quantities import scalar_in_unit
from ..solvers.incumbent import Result
from ..solvers.monitor import Monitor
from ..solvers.solve import finish, solve
from .building.assembly import assemble
from .obstacles import rules_in_force, why_no_mask
from .options import DesignOptions, check_options
from .preparing.preparation import PreparedDesign, prepare
from .progress import monitored
from .zenith import Ranges

NOT_FOR_A_SCAN = (
    "position_angle",
    "parallactic_tolerance",
    "bars_may_move",
    "obstime_window",
    "method",
    "seed",
)
_SECONDS_BETWEEN_REPORTS = 0.1


@takes(DesignOptions, without=[*NOT_FOR_A_SCAN, "formulation"])
def scan_angles(
    catalog: Catalog,
    instrument: Instrument | PlateInstrument,
    step: u.Quantity = "10 deg",
    **options: Any,
) -> list[Mask]:
    """Find the best mask in each range of position angle, to trade score for a better angle.

    Parameters
    ----------
    step : Quantity
        The width of the ranges, which run from 0 upwards. At least 1 deg.
    time_limit : float or Quantity, optional
        Seconds for the whole scan, which the ranges share. Each still gets a moment to find a
        mask, whose bound is true.
    progress : bool or callable
        Show a bar with the best score and the greatest bound of any range. A function is called in
        its place, with the share of the scan done, that score and that bound; it may raise
        KeyboardInterrupt to stop the scan.

    Returns
    -------
    list of Mask
        In order of angle. Each one's bound speaks of its own range, which is in its
        ``options["position_angle"]``. A range in which no mask obeys the rules is left out,
        with a warning that names it.

    Raises
    ------
    NoMaskError
        If no range has a mask.
    DesignInterrupted
        At Ctrl-C. Its ``result`` is the list of the masks found so far.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astromask import EMIR, example_catalog, scan_angles
    >>> masks = scan_angles(example_catalog(), EMIR, step=90 * u.deg)
    >>> [mask.options["position_angle"] for mask in masks]
    [[[0.0, 90.0]], [[90.0, 180.0]], [[180.0, 270.0]], [[270.0, 360.0]]]
    """
    ranges = angle_ranges(step, option("step"))
    checked = check_options(catalog, instrument, **options)
    by_range = [
        check_options(catalog, instrument, position_angle=[ends] * u.deg, **options)
        for ends in ranges
    ]
    with monitored(checked.time_limit, checked.progress, checked.name) as monitor:
        prepared = prepare(catalog, instrument, checked)
        scan = _Scan(prepared, by_range, monitor)
        try:
            scan.run()
        except KeyboardInterrupt:
            raise DesignInterrupted(scan.masks or None) from None
        if not scan.masks:
            raise why_no_mask(prepared, monitor.bound, monitor)
        scan.warn()
        return scan.masks


def angle_ranges(step: u.Quantity, argument: str) -> Ranges:
    """Return the ranges of a scan, in degrees. The last may be narrower than the rest."""
    width = scalar_in_unit(step, u.deg, argument, least=1)
    count = math.ceil(360 / width - 1e-9)
    return list(map(list, itertools.pairwise([*(k * width for k in range(count)), 360.0])))


class _Range:
    """One range of angle, with what its searches have found, and then its mask."""

    def __init__(self, prepared: PreparedDesign, options: DesignOptions) -> None:
        assert options.angles is not None
        self.ends = options.angles[0]
        self.prepared = _within(prepared, options, self.ends)
        self.result = Result(bound=prepared.problem.ceiling())
        self.mask: Mask | None = None
        self.progress = 0.0, 0.0, self.result.bound  # done, score and bound, for the main thread
        self.was_cut_short = False

    def note_progress(self, done: float, score: float, bound: float) -> None:
        self.progress = max(done, self.progress[0]), score, bound


class _Job(NamedTuple):
    """A range to search, and the opposite one, if the same masks serve it upside down."""

    searched: _Range
    opposite: _Range | None


class _Scan:
    """No search starts from what another has found, so the masks do not depend on the threads."""

    def __init__(
        self, prepared: PreparedDesign, by_range: list[DesignOptions], monitor: Monitor
    ) -> None:
        self.prepared, self.monitor = prepared, monitor
        self._clock = monitor.lend()  # stopping it stops every search
        self.ranges = [_Range(prepared, options) for options in by_range]
        half = len(by_range) // 2
        if abs(self.ranges[half].ends[0] - 180) < 1e-12 and prepared.problem.is_same_upside_down():
            self.jobs = list(map(_Job, self.ranges[:half], self.ranges[half:]))
        else:
            self.jobs = [_Job(one, None) for one in self.ranges]

    @property
    def masks(self) -> list[Mask]:
        return [one.mask for one in self.ranges if one.mask is not None]

    def run(self) -> None:
        """Search every range; and again, while time is left, those whose share was too short."""
        # Compile here, on the caller's thread, where Ctrl-C can stop it.
        self.prepared.problem.selector().select(np.eye(3), 0.0)
        self._run_all(self.jobs)
        while self.monitor.seconds_left() > 0:
            if not (jobs := [job for job in self.jobs if job.searched.was_cut_short]):
                break
            self._run_all(jobs)

    def _run_all(self, jobs: list[_Job]) -> None:
        threads = self.prepared.options.threads
        n_workers = min(threads, len(jobs))
        pool = ThreadPoolExecutor(n_workers, "astromask")
        try:
            waiting = {
                pool.submit(self._run, job, n_workers / (len(jobs) - place), threads // n_workers)
                for place, job in enumerate(jobs)
            }
            while waiting:
                finished, waiting = wait(waiting, _SECONDS_BETWEEN_REPORTS, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                self._report()
        except BaseException:
            self._clock.stop()
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    def _report(self) -> None:
        done, scores, bounds = zip(*(job.searched.progress for job in self.jobs), strict=True)
        self.monitor.report(sum(done) / len(done), max(scores), max(bounds))

    def _run(self, job: _Job, share: float, threads: int) -> None:
        """Search a range in a share of the time that is left, and build its mask."""
        one, opposite = job
        problem, monitor = one.prepared.problem, self._clock.lend(share, one.note_progress)
        one.result = result = solve(problem, monitor, threads=threads, warm_start=one.result)
        one.was_cut_short = result.bound > result.score and monitor.seconds_left() <= 0
        if opposite is not None:
            opposite.result = result
        if result.axes is not None:
            selector = problem.selector()
            axes, chosen, bound = finish(selector, result)
            one.mask = assemble(one.prepared, axes, chosen, bound, warn=_later)
            if opposite is not None:
                turned = selector.select_and_scatter(axes * HALF_TURN, problem.recovery_margin)
                assert turned is not None, "half a turn changes nothing"
                opposite.mask = assemble(opposite.prepared, axes * HALF_TURN, turned, bound, _later)
        one.note_progress(0.0 if one.was_cut_short else 1.0, result.score, result.bound)

    def warn(self) -> None:
        """Name the ranges that have no mask, and sum up the urgent cautions of the others."""
        empty = [one for one in self.ranges if one.mask is None]
        if hopeless := [one.ends for one in empty if one.result.bound == 0]:
            where = f"at position angles of {_listed(hopeless)}"
            warn(f"No mask obeys the rules {where}." + rules_in_force(self.prepared))
        if hurried := [one.ends for one in empty if one.result.bound > 0]:
            warn(
                f"No mask was found in time at position angles of {_listed(hurried)}, though one "
                "may exist. Raise " + option("time_limit") + "."
            )
        # Cautions of one kind differ in their sources and figures, but advise the same options.
        kinds: dict[tuple[str, ...], list[tuple[list[float], Urgent]]] = {}
        for one in self.ranges:
            for note in one.mask.notes if one.mask else ():
                if isinstance(note, Urgent):
                    advice = tuple(part.name for part in note.parts if not isinstance(part, str))
                    kinds.setdefault(advice, []).append((one.ends, note))
        for (ends, note), *others in kinds.values():
            more = f" The notes of {len(others)} more of the masks say the like." if others else ""
            warn(f"At {_listed([ends])}: " + note + more)


def _later(caution: str) -> None:
    """Leave a caution to `_Scan.warn`."""


def _within(prepared: PreparedDesign, options: DesignOptions, ends: list[float]) -> PreparedDesign:
    """Return a design that allows one range of angle. Nothing else in it depends on the angle."""
    low, high = np.radians(ends)
    allowed = prepared.problem.allowed._replace(angles=np.array([[low + high, high - low]]) / 2)
    return dataclasses.replace(
        prepared, options=options, problem=prepared.problem.replace(allowed=allowed)
    )


def _listed(ranges: Ranges) -> str:
    """Name some ranges in order, with those that touch as one."""
    uses = Counter(end for ends in ranges for end in ends)
    ends = [end for end, count in uses.items() if count == 1]
    pairs = zip(ends[::2], ends[1::2], strict=True)
    return ", ".join(f"{low:g} to {high:g}" for low, high in pairs) + " deg"
