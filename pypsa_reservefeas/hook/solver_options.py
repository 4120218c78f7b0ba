"""What each solver calls the gap and the time limit, and which options our own solver can honour."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import highspy
import linopy

from pypsa_reservefeas import checks
from pypsa_reservefeas.errors import InputError, suggest

logger = logging.getLogger(__name__)

# Keywords of linopy's `Model.solve`. The first kind needs linopy's own run, the second only shapes it.
NEED_LINOPY = (
    "remote",
    "mock_solve",
    "problem_fn",
    "solution_fn",
    "warmstart_fn",
    "basis_fn",
    "keep_files",
    "reformulate_sos",
)
OF_LINOPY = (
    "io_api",
    "explicit_coordinate_names",
    "set_names",
    "log_fn",
    "env",
    "sanitize_zeros",
    "sanitize_infinities",
    "slice_size",
    "progress",
)
_QUIET = ("log_to_console", "output_flag", "progress")
_FOR_OUR_SOLVER = ("threads",)


@dataclass(frozen=True)
class Dialect:
    """A solver's names for the relative gap and the seconds, and the options that silence it."""

    gap: str
    time_limit: str
    quiet: Mapping[str, Any] = field(default_factory=dict)


DIALECTS = {
    "highs": Dialect("mip_rel_gap", "time_limit", {"log_to_console": False}),
    "scip": Dialect("limits/gap", "limits/time", {"display/verblevel": 0}),
    "gurobi": Dialect("MIPGap", "TimeLimit", {"LogToConsole": 0}),
    "cplex": Dialect("mip.tolerances.mipgap", "timelimit", {"mip.display": 0}),
    "xpress": Dialect("miprelstop", "timelimit", {"outputlog": 0}),
    "copt": Dialect("RelGap", "TimeLimit", {"LogToConsole": 0}),
    "mosek": Dialect("MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_OPTIMIZER_MAX_TIME", {"MSK_IPAR_LOG": 0}),
    "cbc": Dialect("ratioGap", "seconds"),
    "glpk": Dialect("mipgap", "tmlim"),
}


@dataclass(frozen=True)
class Request:
    """A solver and its options, with the gap and the time limit taken out of them."""

    solver: str = "highs"
    options: Mapping[str, Any] = field(default_factory=dict)
    gap: float | None = None  # None leaves it to the solver
    time_limit: float = math.inf

    @classmethod
    def read(cls, solver_name: str | None, options: Mapping[str, Any]) -> "Request":
        """Any solver's gap and time limit may be given by HiGHS's names. Its own name for the gap wins."""
        solver, rest = solver_name or "highs", dict(options)
        gaps, limits = [], [math.inf]
        for dialect in (DIALECTS["highs"], *([DIALECTS[solver]] if solver in DIALECTS else [])):
            gaps += _take(rest, dialect.gap)
            limits += _take(rest, dialect.time_limit)
        return cls(solver, rest, gaps[-1] if gaps else None, min(limits))

    @classmethod
    def given(cls, solver_name: Any, solver_options: Any) -> "Request":
        """Read and check a user's arguments, before anything is built for them."""
        if solver_name is not None and not isinstance(solver_name, str):
            raise InputError(f"solver_name={solver_name!r} can't be used. Give a name, such as 'scip'.")
        options = {} if solver_options is None else solver_options
        if not isinstance(options, Mapping) or not all(isinstance(key, str) for key in options):
            raise InputError(f"solver_options={options!r} can't be used. Give a dict of names and values.")
        request = cls.read(solver_name and solver_name.lower(), options)
        if solver_name or options:
            request.check_installed()
            request.check_options()
        return request

    @property
    def needs_linopy(self) -> str | None:
        """Say why our own solver can't stand in."""
        if self.solver != "highs":
            return f"the solver {self.solver!r} was named"
        given = (option for option in (*NEED_LINOPY, "solve_relaxation") if self.options.get(option))
        return next((f"{option} was given" for option in given), None)

    def native(self, seconds: float) -> dict[str, Any]:
        """Return the options in the solver's own words, for a run of at most `seconds`."""
        options, dialect = dict(self.options), DIALECTS.get(self.solver)
        shown = options.get("log_to_console", True)
        if self.solver != "highs":
            options.pop("log_to_console", None)
        if dialect is None:
            return options
        if self.gap is not None:
            options[dialect.gap] = self.gap
        if math.isfinite(seconds):
            options[dialect.time_limit] = math.ceil(seconds) if self.solver == "glpk" else seconds
        if self.solver == "scip":
            options.setdefault("timing/reading", True)  # the time limit then covers the reading of the file
        return options if shown else {**dialect.quiet, **options}

    def warn_untranslated(self) -> None:
        if self.solver not in DIALECTS and (self.gap is not None or math.isfinite(self.time_limit)):
            logger.warning(
                "The gap and the time limit are not passed to %r, whose names for them we don't know. "
                "Give them in solver_options.",
                self.solver,
            )

    def for_our_solver(self) -> dict[str, Any]:
        """Return the options that suit the many small solves of our own methods, and name the others."""
        kept = {option: value for option, value in self.options.items() if option in _FOR_OUR_SOLVER}
        idle = (option for option, value in self.options.items() if value is None or option in _QUIET)
        met = {*kept, *(option for option in idle if not self.options[option])}
        if ignored := [option for option in self.options if option not in met]:
            logger.warning(
                "Ignored, since HiGHS solves many small models here and not one: %s. "
                "With method='extensive', every option applies.",
                ", ".join(ignored),
            )
        return kept

    def check_installed(self) -> None:
        if self.solver not in linopy.available_solvers and not self.options.get("remote"):
            choices = suggest(self.solver, linopy.available_solvers)
            raise InputError(f"The solver {self.solver!r} is not installed. {choices}")

    def check_options(self) -> None:
        """Refuse an option that HiGHS or SCIP would not take. HiGHS itself would go on without it."""
        own = {key: value for key, value in self.native(1).items() if key not in NEED_LINOPY + OF_LINOPY}
        if self.solver == "highs":
            _check_highs(own)
        elif self.solver == "scip":
            _check_scip(own)


def _take(options: dict[str, Any], name: str) -> list[float]:
    """Remove an option, however it is spelt: several solvers ignore case and underscores."""
    spelt = [key for key in options if key.lower().replace("_", "") == name.lower().replace("_", "")]
    values = {key: options.pop(key) for key in spelt}
    return [
        checks.amount(key, _number(value), finite=False) for key, value in values.items() if value is not None
    ]


def _number(value: Any) -> Any:
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _check_highs(options: Mapping[str, Any]) -> None:
    highs, known = highspy.Highs(), [name for name in dir(highspy.HighsOptions) if not name.startswith("_")]
    for option, value in options.items():
        highs.setOptionValue("output_flag", False)
        if highs.getOptionType(option)[0] != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS has no option {option!r}. {suggest(option, known)}")
        if option == "log_file":  # setting it would empty the file
            continue
        plain = isinstance(value, str | int | float)
        if highs.setOptionValue(option, value if plain else str(value)) == highspy.HighsStatus.kError:
            raise InputError(f"HiGHS can't take {option}={value!r}. See its list of options.")


def _check_scip(options: Mapping[str, Any]) -> None:
    import pyscipopt

    known = [*pyscipopt.Model().getParams(), "setEmphasis", "setHeuristics", "setPresolve"]
    if unknown := [option for option in options if option not in known]:
        raise InputError(f"SCIP has no option {unknown[0]!r}. {suggest(unknown[0], known)}")
