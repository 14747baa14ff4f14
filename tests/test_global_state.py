"""The library leaves the rest of the process as it found it, on any number of threads."""

import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import astropy.units as u
import pytest
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from astropy.utils import iers

from astromask import Catalog
from astromask.catalog.frames import offline
from astromask.errors import quiet


@contextmanager
def another_thread_inside(context):
    entered, leave = threading.Event(), threading.Event()

    def stay():
        with context:
            entered.set()
            leave.wait()

    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(stay)
        assert entered.wait(60)
        try:
            yield
        finally:
            leave.set()
        done.result()


def is_heard(text="text", category=UserWarning):
    try:
        warnings.warn(text, category, stacklevel=1)
    except category:  # the tests make warnings errors
        return True
    return False


def test_quiet_silences_only_what_it_is_asked_to():
    with quiet(UserWarning, FutureWarning, message=".*old"):
        assert not is_heard("too\nold") and not is_heard("old", FutureWarning)
        assert is_heard("new") and is_heard("old", RuntimeWarning)
        with quiet():
            assert not is_heard("new", RuntimeWarning)
        assert is_heard("new") and not is_heard("old")
    assert is_heard("old")


def test_quiet_hides_no_other_threads_warning_and_loses_no_filter():
    before = list(warnings.filters)
    with another_thread_inside(quiet()):
        assert is_heard()
        warnings.filterwarnings("ignore", "mine")
    assert not is_heard("mine") and warnings.filters[1:] == before


def test_quiet_leaves_nothing_in_another_threads_catch_warnings():
    before, context = list(warnings.filters), quiet()
    context.__enter__()
    with another_thread_inside(warnings.catch_warnings()):
        context.__exit__(None, None, None)
        assert warnings.filters == before
    assert warnings.filters == before


def test_many_threads_come_and_go():
    def work(_):
        with quiet(UserWarning), offline():
            inside = is_heard(), iers.conf.auto_download
        return *inside, is_heard()

    before, interval = list(warnings.filters), sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with iers.conf.set_temp("auto_download", True), ThreadPoolExecutor(6) as pool:
            assert set(pool.map(work, range(3000))) == {(False, False, True)}
            assert iers.conf.auto_download
    finally:
        sys.setswitchinterval(interval)
    assert warnings.filters == before


def test_offline_leaves_the_users_settings_to_the_user():
    with iers.conf.set_temp("auto_download", True), iers.conf.set_temp("auto_max_age", 30):
        with another_thread_inside(offline()):
            iers.conf.auto_max_age = 45
        assert iers.conf.auto_download and iers.conf.auto_max_age == 45


def test_old_tables_bring_no_download_and_no_warning(monkeypatch):
    with offline():
        future = Time("2090-01-01")
    monkeypatch.setattr(Time, "now", lambda: future)
    monkeypatch.setattr(iers.iers, "download_file", lambda *_, **__: pytest.fail("a download"))
    site = EarthLocation(0 * u.deg, 30 * u.deg)
    zenith = SkyCoord([0], [90], unit="deg", frame="altaz", obstime=future, location=site)
    with iers.conf.set_temp("auto_download", True):
        assert Catalog(zenith).coords.dec.deg == pytest.approx([30], abs=0.6)
