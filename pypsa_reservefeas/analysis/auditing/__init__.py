"""Checks any schedule by plain arithmetic. Nothing here may import the formulation or the solver."""

from pypsa_reservefeas.analysis.auditing.audit_result import Audit
from pypsa_reservefeas.analysis.auditing.audit_schedule import audit
from pypsa_reservefeas.analysis.auditing.findings import RULES
from pypsa_reservefeas.analysis.auditing.headroom import Deliverable, deliverable_reserve

__all__ = ["RULES", "Audit", "Deliverable", "audit", "deliverable_reserve"]
