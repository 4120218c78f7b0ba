"""Checks any schedule by plain arithmetic. Nothing here may import the formulation or the solver."""

from pypsa_reservefeas.analysis.auditing.findings import RULES
from pypsa_reservefeas.analysis.auditing.headroom import Deliverable, deliverable_reserve
from pypsa_reservefeas.analysis.auditing.result import Audit
from pypsa_reservefeas.analysis.auditing.run import audit

__all__ = ["RULES", "Audit", "Deliverable", "audit", "deliverable_reserve"]
