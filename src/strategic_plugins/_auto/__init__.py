"""The default solver. docs/solvers.md gives its mathematics."""
