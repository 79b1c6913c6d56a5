"""The default solver. docs/solver-design.md derives it."""
