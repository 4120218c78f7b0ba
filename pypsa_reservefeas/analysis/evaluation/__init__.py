"""Holds a schedule fixed, and redispatches it on other scenarios."""

from pypsa_reservefeas.analysis.evaluation.out_of_sample import evaluate
from pypsa_reservefeas.analysis.evaluation.result import Evaluation

__all__ = ["Evaluation", "evaluate"]
