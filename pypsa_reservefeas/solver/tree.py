"""Branch and bound on the master. Cuts found anywhere in the tree hold everywhere, so one tree is enough."""

import heapq
from dataclasses import dataclass, field

import numpy as np

from pypsa_reservefeas.problem.parts import Cube, Vector
from pypsa_reservefeas.solver.counts import rounded
from pypsa_reservefeas.solver.dive import STYLES, dive
from pypsa_reservefeas.solver.rounds import Rounds
from pypsa_reservefeas.solver.watch import Infeasible

DEBUG = 0
PRIOR = 2
RELIABLE = 2
PROBE = 40
PATIENCE = 6  # stop trying counts after this many in a row that are no better
DIVING = 0.25  # share of the simplex iterations that may go into dives
PLUNGE = 0.5  # follow a child while it lies within this share of the way from the bound to the cutoff


@dataclass(order=True)
class Node:
    estimate: float
    bound: float
    steps: tuple[tuple[int, int, float], ...] = field(compare=False)  # (side, count, limit) from the root


class Tree:
    def __init__(self, rounds: Rounds) -> None:
        self.rounds, self.counts, self.watch = rounds, rounds.counts, rounds.watch
        self.open: list[Node] = []
        self.closed = np.inf  # the least bound of the nodes that are done with
        self.gain, self.tries = np.zeros(
            (2, 2, len(self.counts))
        )  # by direction and count, for a change of 1
        self.dives, self.dived = 0, rounds.master.lp.iterations // 2

    def solve(self) -> None:
        """Close the watch's gap."""
        node: Node | None = Node(self.watch.bound, self.watch.bound, ())
        while node is not None and not self.watch.done:
            children = self._visit(node)
            least = min([self.closed, *(other.bound for other in self.open + children)])
            if least == np.inf and self.watch.values is None:
                raise Infeasible
            self.watch.proved(min(least, self.watch.cost))
            near = children and children[0].estimate < least + PLUNGE * (self.rounds.cutoff - least)
            for child in children[bool(near) :]:
                heapq.heappush(self.open, child)
            node = children[0] if near else heapq.heappop(self.open) if self.open else None

    def _visit(self, node: Node) -> list[Node]:
        """Return the node's children, the more promising first, or none if it is closed."""
        rounds, limits, bound = self.rounds, self.counts.widest.copy(), node.bound
        for side, count, limit in node.steps:
            limits[side, count] = limit
        if bound < rounds.cutoff:
            bound = max(bound, rounds.converge(limits, branching=True))
        values, cost = rounds.values, rounds.master.lp.objective
        children = []
        if bound < rounds.cutoff and len(self.counts.fractional(values)):
            count, estimates = self._choose(limits, values, cost)
            sides = ((1, count, np.floor(values[count])), (0, count, np.ceil(values[count])))
            children = sorted(
                Node(e, bound, (*node.steps, step)) for e, step in zip(estimates, sides, strict=True)
            )
            before = rounds.master.lp.iterations
            if self.dived <= DIVING * before or self.watch.values is None:
                self.dives += 1
                found, commitment = dive(
                    rounds, STYLES[self.dives % len(STYLES)], limits, values, cost, self.watch.cost
                )
                if found < np.inf:
                    rounds.settle(commitment)
                self.dived += rounds.master.lp.iterations - before
        if not children:
            self.closed = min(self.closed, bound)
        return children

    def _choose(self, limits: Cube, values: Vector, cost: float) -> tuple[int, Vector]:
        counts, fractional = self.counts, self.counts.fractional(values)
        change = np.array([values % 1, 1 - values % 1])
        prior = counts.size * np.where(np.arange(len(counts)) < counts.singles, 1, PRIOR)
        scale = (self.gain.sum() + 1) / ((self.tries * prior).sum() + 1)
        gains = change * np.where(self.tries > 0, self.gain / self.tries.clip(min=1), scale * prior)
        most = min(self.rounds.cutoff - cost, 0.03 * abs(cost)) + self.watch.allowance(cost) / 10

        def score(gain: Vector) -> float:
            return float(np.clip(gain, most / 1000, most).prod())

        best, misses = -1, 0
        with self.rounds.master.lp.probing(PROBE) as probe:
            for count in sorted(fractional, key=lambda count: -score(gains[:, count])):
                if self.tries[0, count] < RELIABLE:
                    for up in (0, 1):
                        counts.limit(rounded(limits, values, np.array([count]), np.array([up], bool)))
                        gains[up, count] = max(probe() - cost, 0)
                    self.gain[:, count] += np.minimum(gains[:, count], 0.03 * abs(cost)) / change[
                        :, count
                    ].clip(min=0.05)
                    self.tries[:, count] += 1
                best, misses = (
                    (count, 0)
                    if best < 0 or score(gains[:, count]) > score(gains[:, best])
                    else (best, misses + 1)
                )
                if misses >= PATIENCE:
                    break
        if DEBUG:
            print(
                len(fractional),
                best,
                counts.size[best],
                best >= counts.singles,
                round(values[best], 2),
                round(cost),
                gains[:, best].round(),
            )
        return best, cost + gains[:, best]
