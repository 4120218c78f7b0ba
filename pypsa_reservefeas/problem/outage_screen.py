"""Finds the outage that overloads each branch most, without working out every flow after every outage."""

import numpy as np

from pypsa_reservefeas.problem.cubes import Array

AT_ONCE = 2_000_000  # flows after outages that are worked out together


def worst_outages(moved: Array, lost: Array, above: Array, below: Array) -> tuple[Array, Array]:
    """Return each member's largest excess after any outage, or 0 if there is none, and that outage.

    `moved` is (member, outage), and `lost` has the outages' own flows by (scenario, snapshot, outage).
    `above` and `below` say how far each member's flow may rise and fall, by (scenario, snapshot, member).
    """
    worst, which = np.zeros(above.shape), np.zeros(above.shape, int)
    for flow, room in ((lost, above), (-lost, below)):
        if (room == np.inf).all():
            continue
        least, most, tightest = flow.min(axis=0), flow.max(axis=0), room.min(axis=0)
        # Few pairs can exceed the least room of the whole horizon, and fewer that of their snapshot.
        most_moved = np.maximum(moved * least.min(axis=0), moved * most.max(axis=0))
        member, outage = np.nonzero(most_moved > tightest.min(axis=0)[:, None])
        share = moved[member, outage]
        for t in range(flow.shape[1]):
            near = np.flatnonzero(
                np.maximum(share * least[t, outage], share * most[t, outage]) > tightest[t, member]
            )
            if not len(near):
                continue
            for pairs in np.array_split(near, len(near) * len(flow) // AT_ONCE + 1):
                m, k = member[pairs], outage[pairs]
                excess = flow[:, t, k] * share[pairs] - room[:, t, m]
                s, pair = np.nonzero(excess > worst[:, t, m])
                np.maximum.at(worst[:, t], (s, m[pair]), excess[s, pair])
                largest = excess[s, pair] == worst[s, t, m[pair]]
                which[s[largest], t, m[pair[largest]]] = k[pair[largest]]
    return worst, which
