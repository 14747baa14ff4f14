"""What follows from declaring a column, a rule or an option."""

import inspect
import pickle
import pydoc

import astropy.units as u
import pytest
from numpydoc.validate import validate

import astromask
import astromask.plot
from astromask import EMIR, Grism, InputError, design_mask, example_catalog, select_targets
from astromask.cli.console import with_flags
from astromask.errors import option

# A summary, and each parameter in its order with a type and a sentence.
CHECKS = {"GL06", "GL07", "GL08", "SS01", "SS06", "RT03"} | {f"PR{n:02d}" for n in range(1, 11)}
MADE_BY_CALLS = {"CheckReport", "DesignInterrupted", "Mask", "MaskChanges", "MaskSet", "Survey"}


def public_callables():
    for module in astromask, astromask.plot:
        for name in module.__all__:
            value = getattr(module, name)
            if (
                callable(value)
                and name not in MADE_BY_CALLS
                and not name.endswith(("Error", "ing"))
            ):
                yield f"{module.__name__}.{name}"
            for member in vars(value) if inspect.isclass(value) else ():
                if not member.startswith("_") and inspect.isroutine(getattr(value, member)):
                    yield f"{module.__name__}.{name}.{member}"


@pytest.mark.parametrize("name", list(public_callables()))
def test_every_public_parameter_is_documented(name):
    assert pydoc.locate(name).__doc__
    assert [error for error in validate(name)["errors"] if error[0] in CHECKS] == []


def test_a_call_shows_its_options_and_refuses_others():
    assert inspect.signature(design_mask).parameters["tolerance"].default == "0.01 arcsec"
    with pytest.raises(TypeError, match="tolerance"):
        select_targets(example_catalog(), EMIR, None, None, tolerance=1 * u.arcsec)


def test_an_error_carries_its_options_to_the_command_line_and_to_another_process():
    error = InputError("obstime.csv: give " + option("columns", {"ra": "A", "mag": None}) + ".")
    for copy in error, pickle.loads(pickle.dumps(error)):
        assert str(copy) == """obstime.csv: give columns={"ra": "A", "mag": None}."""
        assert with_flags(copy) == """obstime.csv: give --columns ra="A" mag=."""


def test_a_grism_takes_quantities():
    plain = Grism(name="K", blue=(20000, -9, 0), red=(24000, -9, 0), useful=(1e4, 3e4), safety=6)
    slope = -54 * u.nm / u.arcmin
    measured = Grism(
        name="K",
        blue=(2 * u.um, slope, 0),
        red=(2.4 * u.um, slope, 0),
        useful=[1, 3] * u.um,
        safety=0.1 * u.arcmin,
    )
    for field in "blue", "red", "useful", "safety":
        assert getattr(measured, field) == pytest.approx(getattr(plain, field))
    with pytest.raises(InputError, match="safety must be"):
        Grism(name="K", blue=plain.blue, red=plain.red, safety=1 * u.m)
