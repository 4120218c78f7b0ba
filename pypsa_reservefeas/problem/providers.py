"""The option `providers`, which opts assets in as the column `reserve_provider` does."""

from collections.abc import Mapping, Sequence

import numpy as np

from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.data import Problem

HOLDERS = ("Generator", "Link", "StorageUnit", "Store")


def mark_providers(tables: Mapping[str, Table], providers: Sequence[str]) -> None:
    """Set the column in the tables, not in the network. Names of inactive assets pass."""
    if not providers:
        return
    holders = [tables[component] for component in HOLDERS]
    known = [str(carrier) for table in holders for carrier in table.static["carrier"].unique() if carrier]
    known += [name for table in holders for name in table.all_names]
    if unknown := [name for name in providers if name not in known]:
        raise InputError(
            f"providers names {unknown[0]!r}, which is neither the name nor the carrier of a generator, "
            f"link, storage unit or store. {suggest(unknown[0], known)}"
        )
    for table in holders:
        named = table.names.isin(providers) | np.isin(table.text("carrier"), providers)
        table.assign("reserve_provider", table.names, table.flag("reserve_provider") | named, 0)


def suggest_providers(problem: Problem) -> str:
    """Return a sentence with the carriers, or else names, that could opt in. The steadiest come first."""
    sizes: dict[tuple[bool, str], float] = {}
    zone = np.any([product.zone for product in problem.products], axis=0)
    for assets in (problem.generators, problem.storage):
        varies = np.ptp(assets.max_pu, axis=(0, 1)) > 0
        flexible = (assets.max_pu > assets.min_pu).any(axis=(0, 1)) & (assets.size_max > 0)
        for i in np.flatnonzero(~assets.provider & flexible & zone[assets.bus]):
            key = bool(varies[i]), str(assets.carrier[i] or assets.names[i])
            if "shed" not in key[1].lower():  # a generator that stands for shedding has no reserve to give
                sizes[key] = sizes.get(key, 0.0) + assets.size[i]
    labels = list(dict.fromkeys(label for _, label in sorted(sizes, key=lambda key: (key[0], -sizes[key]))))
    if not labels:
        return ""
    listed = ", ".join(map(repr, labels[:12])) + (", ..." if len(labels) > 12 else "")
    flag = f'"{labels[0]}"' if " " in labels[0] else labels[0]
    return (
        f" Name providers by carrier or by name, as in providers={labels[:1]!r} or --providers {flag}; "
        f"this network has {listed}."
    )
