"""The priority queue of open nodes, roughly best bound first."""

import heapq
import itertools
from collections.abc import Iterable

import numpy as np

from ..scores import beats
from .nodes import NODE

NO_NODES = np.empty(0, NODE)


def joined(parts: Iterable[np.ndarray]) -> np.ndarray:
    """Concatenate arrays of nodes; as raw bytes, since numpy is slow to compare their fields."""
    return np.concatenate([part.view(np.uint8) for part in (NO_NODES, *parts)]).view(NODE)


class NodeQueue:
    """A heap of sorted chunks of nodes. The best nodes are in the smallest chunks."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, int, np.ndarray]] = []
        self._arrivals = itertools.count()
        self.size = 0

    @property
    def bound(self) -> float:
        """The greatest bound of any node."""
        return -self._heap[0][0] if self._heap else 0.0

    @property
    def chunks(self) -> list[np.ndarray]:
        """All the nodes. Taking or adding more does not change these."""
        return [entry[-1] for entry in self._heap]

    def push(self, nodes: np.ndarray) -> None:
        """Add nodes. Of those with equal bounds, the richest in sources are likeliest to win."""
        nodes = nodes.take(np.lexsort([-nodes["n_candidates"], -nodes["bound"]]))
        self.size += len(nodes)
        start, length = 0, 8
        while start < len(nodes):
            chunk = nodes[start : start + length]
            keys = -float(chunk["bound"][0]), -int(chunk["n_candidates"][0]), next(self._arrivals)
            heapq.heappush(self._heap, (*keys, chunk))
            start, length = start + length, 2 * length

    def pop(self, count: int, score: float) -> np.ndarray:
        """Take about ``count`` nodes, the best in front. Forget all once none can beat a score."""
        chunks = []
        while count > 0 and beats(self.bound, score):
            chunk = heapq.heappop(self._heap)[-1]
            chunks.append(chunk[: np.count_nonzero(beats(chunk["bound"], score))])
            self.size, count = self.size - len(chunk), count - len(chunks[-1])
        if not beats(self.bound, score):
            self._heap, self.size = [], 0
        return joined(chunks)
