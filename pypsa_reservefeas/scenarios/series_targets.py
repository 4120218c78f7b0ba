"""Find the loads or generators that each series stands for."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd
import pypsa

from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.scenarios.series_options import known_series

logger = logging.getLogger(__name__)
Where = Mapping[str, str | Sequence[str] | None]
COMPONENTS = ("Load", "Generator")


@dataclass(frozen=True)
class Target:
    """Some loads, or some generators, that share one series."""

    component: str
    names: list[str]


def find_targets(
    n: pypsa.Network, series: list[str], mapping: Where | None, *, spare: Sequence[str] = ()
) -> dict[str, Target]:
    """Return the target of each series that has one. A series that `mapping` omits goes by its own name.

    One of the `spare` series that is named after nothing in the network is left out.
    """
    if mapping is not None and not isinstance(mapping, Mapping):
        raise InputError(f"mapping is {mapping!r}. Give a dict from series to names or carriers.")
    mapping = {str(name): where for name, where in (mapping or {}).items()}
    known_series("mapping", mapping, series)
    if left_out := [name for name in spare if name not in mapping and not _has_target(n, name)]:
        logger.warning("Left out the series %s, which are neither weather nor mapped.", left_out)
        mapping |= dict.fromkeys(left_out)
    targets: dict[str, Target] = {}
    owners: dict[tuple[str, str], str] = {}
    for name in series:
        where = mapping.get(name, name)
        labels = [] if where is None else list(where) if pd.api.types.is_list_like(where) else [where]
        found = [_find(n, name, str(label)) for label in labels]
        if not found:
            continue
        if len({target.component for target in found}) > 1:
            raise InputError(
                f"Series {name!r} is mapped to both loads and generators: {where}. Keep one kind."
            )
        target = Target(found[0].component, list(dict.fromkeys(m for one in found for m in one.names)))
        for member in target.names:
            if (owner := owners.setdefault((target.component, member), name)) != name:
                raise InputError(
                    f"{target.component} {member!r} would follow both series {owner!r} and {name!r}. "
                    "Map them to names that don't overlap."
                )
        targets[name] = target
    if not targets:
        raise InputError("Every series is left out. Map at least one to loads or generators.")
    return targets


def _has_target(n: pypsa.Network, series: str) -> bool:
    """Tell whether a series is named after any load, generator or carrier, whatever its case."""
    tables = [n.components[component].static for component in COMPONENTS]
    known = {str(label).casefold() for table in tables for label in (*table.index, *table["carrier"])}
    return series.casefold() in known | {"load", "loads"} or series.partition(":")[0] in COMPONENTS


def _find(n: pypsa.Network, series: str, label: str) -> Target:
    """Look for a name, then for a carrier, then for "load", which means all loads."""
    prefix, _, rest = label.partition(":")
    components, wanted = ((prefix,), rest) if prefix in COMPONENTS and rest else (COMPONENTS, label)
    tables = {component: n.components[component].static for component in components}
    by_name = [Target(c, [wanted]) for c, table in tables.items() if wanted in table.index]
    by_carrier = [
        Target(c, list(members))
        for c, table in tables.items()
        if len(members := table.index[(table["carrier"] == wanted) & table["active"]])
    ]
    if len(by_name or by_carrier) > 1:
        raise InputError(
            f"{wanted!r} matches both loads and generators. "
            f"Map series {series!r} to 'Load:{wanted}' or 'Generator:{wanted}'."
        )
    loads = n.components["Load"].static
    if not by_carrier and label.lower() in ("load", "loads") and loads["active"].any():
        by_carrier = [Target("Load", list(loads.index[loads["active"]]))]
    if by_name and by_carrier and len(by_carrier[0].names) > 1 and wanted == label:
        logger.warning(
            "Series %r goes to the %s named %r alone, not to all of %s. To share it, map it to their names.",
            *(series, by_name[0].component.lower(), wanted, by_carrier[0].names[:5]),
        )
    if by_name or by_carrier:
        return (by_name or by_carrier)[0]
    known = [c for table in tables.values() for c in table["carrier"] if c]
    known += ["load"] * len(loads.index[:1]) + [name for table in tables.values() for name in table.index]
    alike = [name for name in known if name.casefold() == wanted.casefold()]
    raise InputError(
        f"Series {series!r}: the network has no load, generator or carrier named {wanted!r}. "
        f"{suggest(alike[0] if alike else wanted, known)} "
        f"Say where it goes with mapping={{{series!r}: NAME}}, or leave it out with None."
    )
