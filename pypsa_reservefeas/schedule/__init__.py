"""The day-ahead decision: what it holds, its file, and how it is read from a solved network."""

from pypsa_reservefeas.schedule.decision import Schedule

__all__ = ["Schedule"]
