"""The errors that users meet, and help with wording them."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """A network, option or file that can't be used. The message names the cause and the remedy."""


class UnsupportedError(InputError, NotImplementedError):
    """A PyPSA feature that the model can't answer correctly."""


class InfeasibleError(RuntimeError):
    """No schedule keeps all the rules. The message names a snapshot and a rule."""


class NoScheduleError(RuntimeError):
    """The solver stopped, at its time limit for instance, before it had any schedule."""


class UnboundedError(InputError, NoScheduleError):
    """The cost has no lower limit. The message names a variable that can grow without end."""


class SolverError(RuntimeError):
    """The solver ended with neither a solution nor a proof that there is none."""


def first_of(faults: Iterable[Any]) -> Any:
    """Return the fault that a message should name, or None if there is none."""
    return next(iter(faults), None)


def suggest(name: object, known: Iterable[object]) -> str:
    """Return a sentence that lists the near matches of `name`, or else some of the choices."""
    choices = {str(k): repr(k if isinstance(k, bool) else str(k)) for k in known}
    if near := get_close_matches(str(name), choices, n=3, cutoff=0.5):
        return f"Did you mean {' or '.join(choices[k] for k in near)}?"
    if not choices:
        return "There are none to choose from."
    return f"Choose from {', '.join([*choices.values()][:8])}{', ...' if len(choices) > 8 else ''}."
