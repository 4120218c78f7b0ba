"""Benders decomposition by scenario, with a master that is itself decomposed by unit when it is large."""
