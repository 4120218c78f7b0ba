"""What a carrier's name says: which buses carry electricity, and which generators are renewable."""

import logging
import re

import numpy as np

from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.components import Fleet
from pypsa_reservefeas.problem.cubes import Array

logger = logging.getLogger(__name__)

# Each is matched against the words of a carrier's name.
_ELECTRIC = re.compile(r"(hv|mv|lv)?[ad]c|el|ele[ck]\w*|power|voltage|e?[hml]v|\d*kv|strom")
_NOT_ELECTRIC = re.compile(
    r"\w*(heat|gas|wärme|waerme)\w*|therm\w*|steam|cool\w*|cold|h2|hydrogen|ch4|methan\w*|ammonia|nh3|co2"
    r"|carbon|fuels?|oil|diesel|coal|lignite|uranium|biomass|waste|water|hydro|reservoir|batter\w*|storage"
    r"|store|ev|bev|transport"
)
_RENEWABLE = re.compile("wind|solar|pv", re.IGNORECASE)


def electric_buses(buses: Table) -> Array:
    """Return which buses carry electricity. Where no carrier says so, those that name nothing else do."""
    named, other = _kinds(buses.text("carrier"))
    return next((mask for mask in (named, ~other) if mask.any()), other)


def log_carrier_guess(buses: Table, *, matters: bool) -> None:
    """Say how the buses were told apart, unless all carriers name electricity. Warn where that is a guess."""
    carriers, electric = buses.text("carrier"), electric_buses(buses)
    named, other = _kinds(carriers)
    if named.all():
        return
    guessed = len(set(carriers)) > 1 and (other.all() or (~named & ~other).any())
    inside, outside = (", ".join(map(repr, np.unique(carriers[m]).tolist())) for m in (electric, ~electric))
    logger.log(
        logging.WARNING if guessed and matters else logging.INFO,
        "Buses with the carrier %s are taken as electric%s. Only electric buses set and hold reserve; "
        "to choose others, give them the carrier 'AC', or give each Reserve its buses.",
        inside,
        f", and those with {outside} are not" if outside else "",
    )


def _kinds(carriers: Array) -> tuple[Array, Array]:
    """Return which carriers name electricity, and which name something else, as "electric heat" does."""
    distinct, position = np.unique(carriers, return_inverse=True)
    words = [re.findall(r"[^\W_]+", carrier.lower()) or ["ac"] for carrier in distinct]
    electric, other = (
        np.array([any(map(pattern.fullmatch, name)) for name in words], bool)[position]
        for pattern in (_ELECTRIC, _NOT_ELECTRIC)
    )
    return electric & ~other, other


def renewable_plants(fleet: Fleet, *, logged: bool = False) -> Array:
    """Return the wind and solar plants by their carriers, or else the plants whose availability varies."""
    possible = ~fleet.committable & np.isfinite(fleet.size)
    named = possible & np.array([bool(_RENEWABLE.search(carrier)) for carrier in fleet.carrier], bool)
    if named.any():
        return named
    varying = possible & (np.ptp(fleet.max_pu, axis=(0, 1)) > 0)
    if logged and varying.any():
        logger.warning(
            "No carrier names wind, solar or PV, so the %d generators whose availability varies, such as %r, "
            "are taken as renewable.",
            *(varying.sum(), fleet.names[varying][0]),
        )
    return varying
