import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("ASTROMASK_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of public catalogues, which cannot ship with the package."""
    if not DATA.is_dir():
        pytest.skip("the public test data are absent; point ASTROMASK_DATA at them")
    return DATA
