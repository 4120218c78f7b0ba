"""The three levels beside stock PyPSA and perfect foresight."""

from pypsa_reservefeas.analysis.comparison.compare_cases import compare, run_comparison
from pypsa_reservefeas.analysis.comparison.comparison_result import CASES, Comparison

__all__ = ["CASES", "Comparison", "compare", "run_comparison"]
