"""What every other room may use: arrays, tables and tolerances."""
