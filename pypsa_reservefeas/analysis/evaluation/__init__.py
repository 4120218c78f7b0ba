"""Holds a schedule fixed, and redispatches it on other scenarios."""

from pypsa_reservefeas.analysis.evaluation.result import Evaluation
from pypsa_reservefeas.analysis.evaluation.run import evaluate

__all__ = ["Evaluation", "evaluate"]
