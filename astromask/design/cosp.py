"""The public calls for the paper's COSP: the best centre and targets at one angle."""

from typing import Any

import astropy.units as u
import numpy as np

from ..catalog import Catalog
from ..declarations import takes
from ..errors import InputError, NoMaskError
from ..instrument import Instrument
from ..io.files import PathLike, as_path, check_writable, write_file
from ..io.lp_mps import WRITERS
from ..limits import MAX_SOLVED_VARIABLES, MAX_WRITTEN_VARIABLES
from ..mask import Mask
from ..projection import pointing_of
from ..solvers.bands.problem import BandProblem
from ..solvers.programs.program import Program, one_of
from ..solvers.solve import as_one_sum
from .one_mask import design_checked
from .options import DesignOptions, check_options
from .preparing.preparation import prepare


@takes(DesignOptions, without=["method"])
def solve_cosp(
    catalog: Catalog,
    instrument: Instrument,
    position_angle: u.Quantity,
    *,
    formulation: str = "windows",
    **options: Any,
) -> Mask:
    """Choose the best centre and targets at one position angle, by CBC: the paper's COSP.

    The result and the errors are those of `design_mask`.

    Parameters
    ----------
    position_angle : Quantity
        One angle.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astromask import EMIR, example_catalog, solve_cosp
    >>> solve_cosp(example_catalog(), EMIR, 30 * u.deg).optimal
    True
    """
    checked = _checked(catalog, instrument, position_angle, formulation, options)
    if formulation == "paper" and not checked.one_pointing:
        _check_size(prepare(catalog, instrument, checked).problem, MAX_SOLVED_VARIABLES, "solved")
    return design_checked(catalog, instrument, checked)


@takes(DesignOptions, without=["method", "time_limit", "threads", "progress", "name"])
def write_cosp(
    catalog: Catalog,
    instrument: Instrument,
    position_angle: u.Quantity,
    path: PathLike,
    *,
    formulation: str = "windows",
    overwrite: bool = False,
    **options: Any,
) -> None:
    """Write the integer programme of `solve_cosp` for another solver, unsolved.

    The programme is flat, so its limits are widened by the curvature of the sky, and its optimum
    is a bound on the best score. With tiers, its gains are weights that keep the tiers in order;
    where no weights can, the higher tiers are solved first and held at their totals.

    Parameters
    ----------
    position_angle : Quantity
        One angle.
    path : str or Path
        Its suffix, ``.lp`` or ``.mps``, chooses the format.
    overwrite : bool
        Replace a file that exists.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astromask import EMIR, example_catalog, write_cosp
    >>> write_cosp(example_catalog(), EMIR, 30 * u.deg, "cosp.lp")
    """
    from ..solvers.bands.cosp.windows import programs_of  # it loads numba

    checked = _checked(catalog, instrument, position_angle, formulation, options)
    path = as_path(path)
    if path.suffix.lower() not in WRITERS:
        raise InputError(f"Cannot write a model to {path}: end its name in .lp or .mps.")
    check_writable([path], overwrite=overwrite)
    problem = prepare(catalog, instrument, checked).problem
    if formulation == "paper":
        _check_size(problem, MAX_WRITTEN_VARIABLES, "written")
    comments = [
        f"astromask: the COSP in the {formulation} formulation.",
        "A name that begins z_N is row N of the catalogue, counted from 0.",
        "A window's x and y are the mask centre's, in arcsec along the axes of its origin.",
    ]
    if problem.n_tiers > 1:
        comments.append("The gains rank masks tier by tier, and are not their scores.")
        problem = as_one_sum(problem, checked.threads)
    programs: list[Program] = []
    n_variables = 0
    for window, program in programs_of(problem, formulation, checked.seed):
        comments.append(f"Window {len(programs)}: {_described(window, checked)}.")
        programs.append(program)
        if (n_variables := n_variables + len(program.variables)) > MAX_WRITTEN_VARIABLES:
            raise InputError(
                f"The model has over {MAX_WRITTEN_VARIABLES:,} variables, too many to be written. "
                "Give a center and a smaller search_radius."
            )
    if not programs:
        raise NoMaskError("There is no model to write, since no mask exists. solve_cosp says why.")
    lines = WRITERS[path.suffix.lower()](one_of(programs), comments)
    write_file(path, "\n".join([*lines, ""]).encode(), overwrite=overwrite)


def _checked(
    catalog: Catalog, instrument: Instrument, angle: Any, formulation: str, options: dict[str, Any]
) -> DesignOptions:
    if formulation not in ("windows", "paper"):
        raise InputError(f"formulation must be 'windows' or 'paper', not {formulation!r}.")
    options |= {"position_angle": angle, "formulation": formulation}
    if not (checked := check_options(catalog, instrument, **options)).one_angle:
        raise InputError("The COSP takes one position_angle. Use design_mask for more.")
    return checked


def _check_size(problem: BandProblem, limit: int, verb: str) -> None:
    """Refuse the paper's model by its count of variables: x and y; z and v; w and u."""
    n_nodded = int((problem.nods[problem.sources["row"]] & ~problem.sources["star"]).sum())
    n_bands = problem.n_bands
    count = 2 + len(problem.sources) * 2 * n_bands + n_nodded * (3 * n_bands - 1)
    if count > limit:
        raise InputError(
            f"The paper's model would have {count:,} variables, and at most {limit:,} can be "
            f"{verb}. Use formulation='windows', which has the same optimum."
        )


def _described(window: np.ndarray, options: DesignOptions) -> str:
    from ..solvers.search.sphere import as_axes, turned

    (box,) = window
    axes = options.in_icrs(np.array(turned(as_axes(box["axes"]), box["turn"])))
    ra, dec, angle = np.degrees(pointing_of(axes))
    spans = (f"{axis} {box[axis]:.4f} +- {box[f'd_{axis}']:.4f}" for axis in "xy")
    return f"origin RA {ra:.8f}, Dec {dec:.8f}, PA {round(angle, 6) % 360:.6f}; {', '.join(spans)}"
