"""Branch and bound on the master. Cuts found anywhere in the tree hold everywhere, so one tree is enough."""

import heapq
from dataclasses import dataclass, field

import numpy as np

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.counts import Counts, rounded
from pypsa_reservefeas.solver.dive import dive
from pypsa_reservefeas.solver.highs import Basis
from pypsa_reservefeas.solver.rounds import Rounds
from pypsa_reservefeas.solver.watch import Infeasible

DEVEX = 1  # of HiGHS's pricing rules, the one that needs no set-up after a change of basis
PATIENCE = 3  # stop looking at counts after this many in a row that are no better
LARGE = 0.03  # a rise by this share of the cost counts as much as any larger one
DIVING = 0.5  # share of the simplex iterations that may go into dives


@dataclass(order=True)
class Node:
    bound: float
    estimate: float
    steps: tuple[tuple[int, int, float], ...] = field(compare=False)  # (side, count, limit) from the root
    start: Basis = field(compare=False)


class Tree:
    def __init__(self, rounds: Rounds) -> None:
        self.rounds, self.counts, self.watch, self.lp = rounds, rounds.counts, rounds.watch, rounds.master.lp
        self.open = [Node(self.watch.bound, self.watch.bound, (), self.lp.basis)]
        self.closed = np.inf  # the least bound of the nodes that are done with
        # By direction and count: the rise in cost for a change of 1, summed over the tries.
        self.gain, self.tries = np.zeros((2, 2, len(self.counts)))
        self.diving, self.branching = self.lp.iterations / 2, 0  # simplex iterations spent on each
        self.dives = 0

    def solve(self, most: float = np.inf) -> None:
        """Close the watch's gap, or pause after `most` nodes."""
        nodes = self.open
        while nodes and not self.watch.done and (most := most - 1) >= 0:
            for child in self._visit(heapq.heappop(nodes)):
                heapq.heappush(nodes, child)
            least = min([self.closed, *(node.bound for node in nodes)])
            if least == np.inf and self.watch.values is None:
                raise Infeasible
            self.watch.proved(min(least, self.watch.cost))

    def _visit(self, node: Node) -> list[Node]:
        """Return the node's children, or none if it is closed."""
        rounds, limits, bound = self.rounds, self.counts.widest.copy(), node.bound
        for side, count, limit in node.steps:
            limits[side, count] = limit
        if bound < rounds.cutoff:
            self.lp.restore(node.start)
            bound = max(bound, rounds.converge(limits, branching=True))
        values = self.counts.values
        if bound >= rounds.cutoff or not len(self.counts.fractional(values)):
            self.closed = min(self.closed, bound)
            return []
        children = self._branch(Node(bound, self.lp.objective, node.steps, node.start), limits, values)
        if self.diving <= DIVING * self.branching or self.watch.values is None:
            self.dives += 1
            self.diving += dive(rounds, self.dives)
        return children

    def _branch(self, node: Node, limits: Array, values: Array) -> list[Node]:
        """A count is tried both ways the first time. After that, what it has gained predicts what it will."""
        counts, change = self.counts, np.array([values % 1, 1 - values % 1])
        scale = (self.gain.sum() + 1) / ((self.tries * counts.weight).sum() + 1)
        gains = change * np.where(self.tries > 0, self.gain / self.tries.clip(min=1), scale * counts.weight)
        most = min(self.rounds.cutoff - node.estimate, LARGE * abs(node.estimate))
        most += self.watch.allowance(node.bound) / 100
        tried: dict[int, list[Node]] = {}

        def score(count: int) -> float:
            return float(np.clip(gains[:, count], most / 1000, most).prod())

        def split(count: int) -> None:
            tried[count] = self._children(node, limits, values, count)
            gains[:, count] = np.clip([child.estimate - node.estimate for child in tried[count]], 0, most)
            self.gain[:, count] += gains[:, count] / change[:, count].clip(min=0.05)
            self.tries[:, count] += 1

        best, misses = -1, 0
        for count in sorted(counts.fractional(values), key=score, reverse=True):
            if not self.tries[0, count]:
                split(count)
            best, misses = (count, 0) if best < 0 or score(count) > score(best) else (best, misses + 1)
            if misses >= PATIENCE or gains[:, best].min() >= most:
                break
        if best not in tried:
            split(best)
        return tried[best]

    def _children(self, node: Node, limits: Array, values: Array, count: int) -> list[Node]:
        """Solve the two sides of a count, each in its own thread."""
        forks = [self.counts.fork(simplex_dual_edge_weight_strategy=DEVEX) for _ in range(2)]
        sides = [rounded(limits, values, np.array([count]), np.array([up])) for up in (False, True)]
        costs = list(self.rounds.threads.map(Counts.solve, forks, sides, [self.rounds.cutoff] * 2))
        self.branching += max(fork.lp.iterations for fork in forks)
        steps = [(1, count, sides[0][1, count]), (0, count, sides[1][0, count])]
        return [
            Node(max(cost, node.bound), cost, (*node.steps, step), fork.lp.basis)
            for cost, step, fork in zip(costs, steps, forks, strict=True)
        ]
