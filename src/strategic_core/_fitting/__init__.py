"""Fitting: the problem that a solver sees, and the judging of its result."""
