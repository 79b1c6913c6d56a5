"""Auditing: a classifier's worst case, and the report on it."""
