"""Other libraries' models, as a ModelAdapter each. None of those libraries is imported here."""
