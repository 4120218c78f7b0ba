"""Holds a schedule fixed, and redispatches it on other scenarios."""

from pypsa_reservefeas.analysis.evaluation.evaluation_result import Evaluation
from pypsa_reservefeas.analysis.evaluation.out_of_sample import evaluate

__all__ = ["Evaluation", "evaluate"]
