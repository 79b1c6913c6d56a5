"""Any model, as the registered readers read it, and the game that people play against it."""
