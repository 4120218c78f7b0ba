"""Reads a PyPSA network once into arrays, and checks it. Only this package knows PyPSA's input columns."""

from pypsa_reservefeas.problem.components import Branches, Fleet, Loads, Storage, Stores
from pypsa_reservefeas.problem.data import Offer, Problem, Product
from pypsa_reservefeas.problem.read_network import check_solvable, read_problem
from pypsa_reservefeas.problem.supported_features import beyond_problem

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
