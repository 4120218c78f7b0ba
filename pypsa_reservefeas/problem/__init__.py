"""Reads a PyPSA network once into arrays, and checks it. Only this package knows PyPSA's input columns."""

from pypsa_reservefeas.problem.data import Branches, Fleet, Loads, Offer, Problem, Product, Storage, Stores
from pypsa_reservefeas.problem.read import check_solvable, read_problem
from pypsa_reservefeas.problem.support import beyond_problem

__all__ = [
    "Branches",
    "Fleet",
    "Loads",
    "Offer",
    "Problem",
    "Product",
    "Storage",
    "Stores",
    "beyond_problem",
    "check_solvable",
    "read_problem",
]
