"""The working memory of one thread of a plate's search. Kernels allocate nothing."""

from typing import NamedTuple

import numpy as np

from ..compiler import simd
from ..search.candidates import Candidates, new_candidates
from ..search.nodes import NODE
from ..search.tasks import MAX_DEPTH
from .kernel_input import KernelInput
from .scheduling import N_COLUMNS, LaneSchedules, Schedules, new_lane_schedules, new_schedules

#: For the counting sort in `timetable`.
BUCKETS_PER_SPAN = 2

#: The part of a slit's span, with half the gap on each side, that it takes throughout a node.
SPAN = np.dtype(
    [
        ("low", "f8"),
        ("high", "f8"),
        ("lanes", "i8"),  # in which the slit may be on the plate
        ("source", "u4"),
        ("role", "u4"),
    ]
)


class Slits(NamedTuple):
    """The least slits of a node's candidates, at its middle. Each array has a vector to spare."""

    x: np.ndarray  # of the slit's middle
    y: np.ndarray
    half_x: np.ndarray  # from there to one end
    half_y: np.ndarray
    half_width: np.ndarray
    shortening: np.ndarray  # of each end of its span
    spans: np.ndarray


class Thresholds(NamedTuple):
    """What the lanes of a node ask of a point, if it is to clear each side; see `on_plate`."""

    grades_per_arcsec: np.ndarray
    of_lanes: np.ndarray
    grades: np.ndarray  # of one vector of slits


class Scratch(NamedTuple):
    """Working memory for the bound of one node."""

    slits: Slits
    thresholds: Thresholds
    guided: np.ndarray
    bounds: np.ndarray  # of each lane
    buckets: np.ndarray  # for sorting the spans
    bucket_of: np.ndarray
    order: np.ndarray
    highs: np.ndarray
    timetable: np.ndarray
    lanes: np.ndarray  # of each line; see `schedule_lanes`
    schedules: Schedules
    lane_schedules: LaneSchedules


class ThreadMemory(NamedTuple):
    """All that one thread writes to."""

    stack: np.ndarray
    candidates: Candidates  # of the nodes on the stack
    probe: np.ndarray  # one node, which is one pointing
    probe_candidates: Candidates
    scratch: Scratch


def new_thread_memory(inputs: KernelInput, n_stars: int) -> ThreadMemory:
    """Allocate room for a node that holds every source."""
    n_sources = len(inputs.slits)
    size = n_sources + simd.WIDTH
    n_sides = len(inputs.plate.sides)
    scratch = Scratch(
        slits=Slits._make([*np.zeros((6, size)), np.zeros(size, SPAN)]),
        thresholds=Thresholds(
            np.zeros(n_sides),
            simd.grid(n_sides, 1, np.uint16),
            np.zeros((n_sides, simd.WIDTH), np.uint16),
        ),
        guided=np.zeros(1, np.int64),
        bounds=simd.grid(1, 1, np.uint16),
        buckets=np.zeros(BUCKETS_PER_SPAN * size, np.uint32),
        bucket_of=np.zeros(size, np.uint32),
        order=np.zeros(size, np.uint32),
        highs=np.zeros(size),
        timetable=np.zeros((size, N_COLUMNS), np.int32),
        lanes=np.zeros((size, 3), np.int64),
        schedules=new_schedules(n_sources, n_stars, len(inputs.weights.ties)),
        lane_schedules=new_lane_schedules(n_sources, n_stars),
    )
    candidates = new_candidates(n_sources), new_candidates(n_sources)
    return ThreadMemory(
        np.zeros(MAX_DEPTH, NODE), candidates[0], np.zeros(1, NODE), candidates[1], scratch
    )
