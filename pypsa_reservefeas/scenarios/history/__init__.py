"""Read a history from a spreadsheet: find its table, read its dates, and put its rows on a timeline."""

from pypsa_reservefeas.scenarios.history.history_reader import read_history

__all__ = ["read_history"]
