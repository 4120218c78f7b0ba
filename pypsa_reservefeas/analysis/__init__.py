"""What a schedule is worth: its audit, unseen days, comparisons, the days after it, and prices."""

from pypsa_reservefeas.analysis.auditing import RULES, Audit, Deliverable, audit, deliverable_reserve

__all__ = ["RULES", "Audit", "Deliverable", "audit", "deliverable_reserve"]
