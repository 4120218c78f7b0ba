"""The three levels beside stock PyPSA and perfect foresight."""

from pypsa_reservefeas.analysis.comparison.result import CASES, Comparison
from pypsa_reservefeas.analysis.comparison.run import compare, run_comparison

__all__ = ["CASES", "Comparison", "compare", "run_comparison"]
