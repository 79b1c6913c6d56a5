"""The ways to read a model, and a thin adapter for each library."""
