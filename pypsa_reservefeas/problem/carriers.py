"""What a carrier's name says of a bus."""

import numpy as np

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.problem.table import Table

ELECTRIC = ("ac", "dc", "electricity", "low voltage", "")


def electric_buses(buses: Table) -> Array:
    """Return which buses carry electricity. Where no carrier says so, all do."""
    electric = np.isin(np.char.lower(buses.text("carrier")), ELECTRIC)
    return electric if electric.any() else ~electric
