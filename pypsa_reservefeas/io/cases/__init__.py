"""Readers of the field's standard cases. Each returns `Contents`."""
