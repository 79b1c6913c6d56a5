"""Any fitted model, restated as a linear classifier and checked against its own answers."""
