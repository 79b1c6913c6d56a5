"""Training behind a preprocessor, with costs and rules in the units of the raw columns."""
