"""A colour for each generator, link, storage unit and store. It depends on the network alone."""

from collections import Counter
from typing import NamedTuple

import pypsa
from matplotlib.colors import is_color_like, to_hex, to_rgb

from pypsa_reservefeas import checks
from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.problem.component_table import Table

DISTINCT = (
    *("#3b6ea5", "#e08a3c", "#3f8f6b", "#8e6bb0", "#a6761d", "#d98cae", "#24405f", "#93b556"),
    *("#7a3e65", "#1fa3a3", "#c9ad8f", "#a3a3dc", "#566b2a", "#b0603f", "#5c6670", "#aab2ba"),
)
USUAL = {
    "wind": "#8ccbee",
    "solar": "#f6cf4a",
    "pv": "#f6cf4a",
    "hydro": "#3d8fc4",
    "nuclear": "#9a6fb8",
    "lignite": "#7d5a3c",
    "coal": "#55595e",
    "oil": "#7a3e65",
    "gas": "#dd8a45",
    "bio": "#6f9e4f",
    "battery": "#1fa3a3",
}
SHADES = (0.0, 0.22, -0.14, 0.11, -0.07, 0.3)
KINDS = {"Generator": "", "Link": " (link)", "StorageUnit": " (storage)", "Store": " (store)"}


class Swatch(NamedTuple):
    label: str
    colour: str
    group: str  # its entry in a legend: its own label, or its carrier


class Palette(dict[tuple[str, str], Swatch]):
    """By (component, name), units first.

    While there are colours enough, each unit has its own. Otherwise it is a shade of its carrier's.
    """

    def __init__(self, n: pypsa.Network) -> None:
        checks.network(n)
        units, plants, others = _members(n)
        alone = units + [plant for plant in plants if not plant[2]]
        alone = next((some for some in (alone, units) if len(some) <= len(DISTINCT)), [])
        for (component, name, _), colour in zip(alone, DISTINCT, strict=False):
            label = name + KINDS[component]
            self[component, name] = Swatch(label, colour, label)
        rest = [member for member in units + plants + others if member[:2] not in self]
        carriers = list(dict.fromkeys(carrier for *_, carrier in rest))
        colours = _carrier_colours(n, carriers, len(alone))
        self.colours = {swatch.group: swatch.colour for swatch in self.values()}  # by entry in a legend
        self.colours |= {carrier or "other": colour for carrier, colour in colours.items()}
        shade_apart = set(units)
        seen: Counter[str] = Counter()
        for component, name, carrier in sorted(rest, key=lambda member: carriers.index(member[2])):
            step = SHADES[seen[carrier] % len(SHADES)] if (component, name, carrier) in shade_apart else 0
            shade = shaded(colours[carrier], step)
            self[component, name] = Swatch(name + KINDS[component], shade, carrier or "other")
            seen[carrier] += 1

    def __missing__(self, key: tuple[str, str]) -> Swatch:
        names = [name for component, name in self if component == key[0]]
        raise InputError(f"The network has no {key[0]} {key[1]!r}. {suggest(key[1], names)}")


def _members(n: pypsa.Network) -> tuple[list[tuple[str, str, str]], ...]:
    """Return (component, name, carrier) of the units, of the other generators, and of the rest.

    The option `providers` may have any of them hold reserve.
    """
    units, plants, others = [], [], []
    for component in KINDS:
        table = Table(n, component, n.snapshots)
        if table.static.empty:
            continue
        is_unit = set(table.names[table.flag("committable") | table.flag("reserve_provider")])
        carriers = table.static["carrier"].groupby(level=-1, sort=False).first().fillna("")
        for name, carrier in carriers.items():
            if name in is_unit:
                units.append((component, name, carrier))
            elif component == "Generator":
                plants.append((component, name, carrier))
            else:
                others.append((component, name, carrier))
    return units, plants, others


def _carrier_colours(n: pypsa.Network, carriers: list[str], used: int) -> dict[str, str]:
    """The network's own colour comes first, then the usual one for the fuel, then the next that is free."""
    own = n.carriers["color"].groupby(level=-1).first()
    colours: dict[str, str] = {}
    for carrier in carriers:
        usual = next((colour for word, colour in USUAL.items() if word in carrier.lower()), None)
        if is_color_like(own.get(carrier) or "-"):
            colours[carrier] = to_hex(own[carrier])
        elif usual:
            kin = sum(shaded(usual, step) in colours.values() for step in (0, -0.35, 0.5))
            colours[carrier] = shaded(usual, (0, -0.35, 0.5, -0.55)[kin])
        else:
            colours[carrier], used = DISTINCT[used % len(DISTINCT)], used + 1
    return colours


def shaded(colour: str, step: float) -> str:
    """Mix in white for a positive step, and black for a negative one."""
    red, green, blue = (part + abs(step) * ((step > 0) - part) for part in to_rgb(colour))
    return to_hex((red, green, blue))
