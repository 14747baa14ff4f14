from contextlib import ExitStack, closing

import astropy.units as u
import pytest

from astromask import EMIR, MOSFIRE, design_mask, design_masks, example_catalog
from astromask.editor.folder import OutputFolder, origin_of
from astromask.editor.session import Session


@pytest.fixture(scope="session")
def catalog():
    return example_catalog()


@pytest.fixture(scope="session")
def emir(catalog):
    return design_mask(catalog, EMIR.replace(grism="K"))


@pytest.fixture(scope="session")
def mosfire(catalog):
    return design_mask(catalog, MOSFIRE)


@pytest.fixture(scope="session")
def run(catalog):
    """Two masks that share out the targets."""
    return design_masks(catalog, EMIR, 2, joint=False, position_angle=0 * u.deg, method="search")


@pytest.fixture
def opened(catalog, tmp_path):
    """A function that opens a session, whose folder is ``tmp_path / "out"``."""

    def open_session(mask, catalog=catalog, *, overwrite=False, resume=True, **options):
        origin, path = origin_of(catalog, mask), tmp_path / "out"
        folder = OutputFolder.choose(path, "", origin, overwrite=overwrite, resume=resume)
        return sessions.enter_context(closing(Session(mask, catalog, folder, **options)))

    with ExitStack() as sessions:
        yield open_session


@pytest.fixture
def no_charts(monkeypatch):
    """Charts are slow to draw."""
    monkeypatch.setattr(OutputFolder, "draw_charts", lambda *_: None)
