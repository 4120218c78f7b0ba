"""What storage can't offer in the merit order, since it holds that power as reserve."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.merit_order import MeritOrder
from pypsa_reservefeas.solver.benders.stages import ROUNDING, Stages
from pypsa_reservefeas.solver.benders.subproblems import Subproblems
from pypsa_reservefeas.solver.linear_maps import Affine, Sparse, by_row, diagonal, row_of_terms


@dataclass(frozen=True)
class HeldBack:
    """Offers of negative length. Each stands for a row that limits the sum of some true offers."""

    row: Array  # of the merit order
    price: Array  # from which all those offers are taken, in every scenario; never below 0
    length: Affine

    @classmethod
    def of(cls, stages: Stages, problems: Subproblems, merit: MeritOrder, steady: Array) -> Self:
        """`steady` is a mask of the y whose bounds don't depend on x."""
        rows, real = problems.rows, merit.gain != 0
        gain, place, price = np.zeros((3, len(steady)))
        offered = merit.cols[real]
        gain[offered], place[offered] = merit.gain[real], np.nonzero(real)[0]
        price[offered] = merit.slope.max(axis=0)[real]

        is_offer = steady & (merit.count == 1)
        of_offers = (np.diff(rows.on_y.indptr) > 0) & (abs(rows.on_y) @ (1.0 * ~is_offer) == 0)
        with_x = (np.diff(rows.on_x.common.indptr) > 0) & (np.diff(rows.on_x.variation.indptr) == 0)
        chosen = np.flatnonzero(of_offers & with_x & ~rows.balance)
        terms = rows.on_y[chosen]

        def span(values: Array) -> tuple[Array, Array]:
            return by_row(np.minimum, terms, values, 0), by_row(np.maximum, terms, values, 0)

        # A row fits if it is a multiple of one balance's terms, and always cuts into the offers' full length.
        ratio, top_ratio = span(terms.data / gain[terms.indices])
        row, last_row = span(place[terms.indices])
        limit = np.where(ratio > 0, rows.upper[:, chosen], rows.lower[:, chosen])
        fits = (ratio == top_ratio) & (row == last_row) & np.isfinite(limit).all(axis=0)
        fullest = np.where(gain > 0, problems.upper.const, problems.lower.const)
        length = Affine(
            (np.where(fits, limit, 0) - fullest @ terms.T) / ratio,
            Sparse(diagonal(-1 / ratio) @ rows.on_x.common[chosen]),
        )
        fits &= length.highest(stages.lower, stages.upper) <= ROUNDING

        # An offer may be held back only once, so it belongs to the first row that fits.
        owner, own = np.full(len(steady), len(chosen)), row_of_terms(terms)
        np.minimum.at(owner, terms.indices[fits[own]], own[fits[own]])
        kept = np.flatnonzero(fits & (span(owner[terms.indices])[0] == np.arange(len(chosen))))
        return cls(
            row[kept].astype(int),
            span(price[terms.indices])[1][kept].clip(min=0),
            Affine(length.const[:, kept], length.coefs[kept]),
        )
