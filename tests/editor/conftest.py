from contextlib import ExitStack, closing

import pytest

from astromask import EMIR, MOSFIRE, design_mask, example_catalog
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


@pytest.fixture
def opened(catalog, tmp_path):
    """A function that opens a session, whose folder is ``tmp_path / "out"``."""

    def open_session(mask, catalog=catalog, *, overwrite=False, resume=True, **options):
        origin, path = origin_of(catalog, mask), tmp_path / "out"
        folder = OutputFolder.choose(path, "", origin, overwrite=overwrite, resume=resume)
        return sessions.enter_context(closing(Session(mask, catalog, folder, **options)))

    with ExitStack() as sessions:
        yield open_session
