"""A monitor lends shares of its time, which follow its own deadline."""

import math
import time

import pytest

from astromask.solvers.monitor import Monitor


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    return now


def test_a_share_is_of_the_time_that_is_left(clock):
    monitor = Monitor(10)
    clock[0] = 2
    part = monitor.lend(1 / 4)
    assert (part.seconds_left(), part.lend(1 / 2).seconds_left()) == (2, 1)
    assert monitor.lend(3).seconds_left() == 8
    monitor.extend(5)
    assert (monitor.seconds_left(), part.seconds_left()) == (13, 7)


def test_stopping_ends_the_time_of_the_borrowers_and_not_of_the_lender(clock):
    monitor = Monitor()
    part = monitor.lend(1 / 2)
    inner = part.lend()
    part.stop()
    assert inner.seconds_left() < 0
    assert monitor.seconds_left() == math.inf
