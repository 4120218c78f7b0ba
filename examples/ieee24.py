"""Solve the IEEE 24-bus case, audit the schedule and draw its reserves.

Usage: python examples/ieee24.py [SCENARIOS]
"""

import sys

import pypsa_reservefeas as rf

n = rf.ieee24(scenarios=int(sys.argv[1]) if len(sys.argv) > 1 else 100, seed=0)
schedule = rf.solve(n, gap=0.01)

print(schedule)
print(schedule.costs.round().to_string())
print(rf.audit(n, schedule))

rf.plot.reserves(n, schedule).write_html("reservefeas-reserves.html")
print("Wrote reservefeas-reserves.html")
