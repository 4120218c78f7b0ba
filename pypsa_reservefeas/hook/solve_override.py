"""The one place where PyPSA's solve is handed to ours.

PyPSA calls `n.model.solve(...)` right after the hook and offers no other way in. So the hook gives that one
model a subclass that overrides `solve`. Nothing global is patched, and a copy of the model solves as usual.
"""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

from linopy import Model

Solve = Callable[[Model, str | None, dict[str, Any]], tuple[str, str]]
_solvers: WeakKeyDictionary[Model, Solve] = WeakKeyDictionary()


class HookedModel(Model):
    __slots__ = ()  # no state of its own, which is what lets an existing model change its class

    def solve(self, solver_name: str | None = None, *args: Any, **options: Any) -> tuple[str, str]:
        if self not in _solvers or args:
            return super().solve(solver_name, *args, **options)
        return _solvers[self](self, solver_name, options)


def divert(m: Model, solve: Solve) -> None:
    """Send the model's solves to `solve`, which must hold no strong reference to the model."""
    m.__class__ = HookedModel
    _solvers[m] = solve
