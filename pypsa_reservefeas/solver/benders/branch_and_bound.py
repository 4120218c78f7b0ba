"""Branch and bound on the master. Cuts and plans found anywhere in the tree hold everywhere."""

import heapq
from dataclasses import dataclass, field

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.branching_sets import rounded
from pypsa_reservefeas.solver.benders.cut_loop import CutLoop
from pypsa_reservefeas.solver.benders.diving import Dive
from pypsa_reservefeas.solver.benders.restricted_master import SavedBasis
from pypsa_reservefeas.solver.benders.workers import thread_count

PATIENCE = 3  # stop looking at sets after this many in a row that are no better
THRESHOLDS = (0.5, 0.3, 0.7)
WORTHWHILE = 0.1  # of what a node's bound still has to gain
LARGE = 0.03  # a rise by this share of the cost counts as much as any larger one
DIVING = 0.5  # simplex iterations that may go into dives, for each one of branching


@dataclass(order=True)
class Node:
    bound: float
    steps: tuple[tuple[int, int, float], ...] = field(compare=False)  # (side, set, limit) from the root
    start: SavedBasis = field(compare=False)


class BranchAndBound:
    def __init__(self, loop: CutLoop, root: SavedBasis) -> None:
        self.loop, self.sets, self.state, self.master = loop, loop.sets, loop.state, loop.master
        self.open = [Node(self.state.bound, (), root)]
        self.closed = np.inf  # the least bound of the nodes that are done with
        # Pseudocosts by direction and set: the rise in cost for a change of 1, summed over the tries.
        self.gain, self.tries = np.zeros((2, 2, len(self.sets)))
        self.dives, self.diving, self.branching = 0, self._iterations / 4, 0
        self.share = DIVING  # it falls while dives find nothing

    @property
    def _iterations(self) -> int:
        return self.master.lp.lp.iterations

    @property
    def bound(self) -> float:
        return min([self.closed, *(node.bound for node in self.open)])

    def solve(self) -> None:
        while self.open and not self.state.done:
            for child in self._visit(heapq.heappop(self.open)):
                heapq.heappush(self.open, child)
            if (bound := min(self.bound, self.state.cost)) < np.inf:
                self.state.update_bound(bound)

    def _visit(self, node: Node) -> list[Node]:
        """Return the node's children, or none if it is closed."""
        loop, limits, bound, before = self.loop, self.sets.widest.copy(), node.bound, self._iterations
        for side, which, limit in node.steps:
            limits[side, which] = limit
        if bound < loop.cutoff:
            self.master.lp.start_from(node.start)
            bound = max(bound, loop.solve_node(limits))
        values = self.sets.values
        if bound >= loop.cutoff or not len(self.sets.fractional(values)):
            self.closed = min(self.closed, bound)
            return []
        here = Node(bound, node.steps, self.master.lp.basis)
        self.master.lp.pool_slack_rows([other.start for other in self.open])
        children = self._branch(here, limits, values)
        self.branching += self._iterations - before
        if self.diving <= self.share * self.branching or self.state.values is None:
            self.dives, before, cost = self.dives + 1, self._iterations, self.state.cost
            self.master.lp.start_from(here.start)
            self.sets.limit(limits)
            if self.master.solve(loop.tolerance, loop.state.cost, 0) < loop.state.cost:
                Dive(loop, limits, gently=self.dives % 4 == 0).run(THRESHOLDS[self.dives % len(THRESHOLDS)])
            self.diving += self._iterations - before
            paid = self.state.cost < cost - self.state.allowance(self.state.cost) / 20
            self.share = DIVING if paid else max(0.75 * self.share, DIVING / 2)
        return children

    def _branch(self, node: Node, limits: Array, values: Array) -> list[Node]:
        """A set is tried both ways the first time. After that, what it has gained predicts what it will."""
        sets, change = self.sets, np.array([values % 1, 1 - values % 1])
        scale = (self.gain.sum() + 1) / ((self.tries * sets.weight).sum() + 1)
        gains = change * np.where(self.tries > 0, self.gain / self.tries.clip(min=1), scale * sets.weight)
        most = (
            min(self.loop.cutoff - node.bound, LARGE * abs(node.bound))
            + self.state.allowance(node.bound) / 100
        )
        tried: dict[int, list[Node]] = {}

        def score(which: int) -> float:
            return float(np.clip(gains[:, which], most / 1000, most).prod())

        def split(which: int) -> None:
            tried[which] = self._children(node, limits, values, which)
            gains[:, which] = np.clip([child.bound - node.bound for child in tried[which]], 0, most)
            self.gain[:, which] += gains[:, which] / change[:, which].clip(min=0.05)
            self.tries[:, which] += 1

        best, misses = -1, 0
        for which in sorted(sets.fractional(values), key=score, reverse=True):
            if not self.tries[0, which]:
                split(which)
            if (
                which in tried
                and max(child.bound for child in tried[which]) >= self.loop.cutoff
                and gains[:, which].min() > WORTHWHILE * most
            ):
                return tried[which]  # with one side closed, the tree doesn't grow
            best, misses = (which, 0) if best < 0 or score(which) > score(best) else (best, misses + 1)
            if misses >= PATIENCE or gains[:, best].min() >= most:
                break
        if best not in tried:
            split(best)
        return tried[best]

    def _children(self, node: Node, limits: Array, values: Array, which: int) -> list[Node]:
        """Solve both sides of a branch. With a thread to spare, the second is prepared meanwhile."""
        master, loop, children = self.master, self.loop, []
        sides = [rounded(limits, values, np.array([which]), np.array([up])) for up in (False, True)]
        aside = None
        if thread_count(self.state) > 1 and not master.by_plans:
            self.sets.limit(sides[1])
            master.lp.start_from(node.start)
            aside = master.lp.solve_aside(master.threads, master.give_up(loop.tolerance, loop.cutoff))
        for side, narrower in zip((1, 0), sides, strict=True):
            self.sets.limit(narrower)
            master.lp.start_from(aside.result() if aside and not side else node.start)
            bound = max(master.solve(loop.tolerance, loop.cutoff, all_rows=False), node.bound)
            children.append(Node(bound, (*node.steps, (side, which, narrower[side, which])), master.lp.basis))
        return children
