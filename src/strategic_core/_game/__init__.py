"""The game: costs, the classifier, and how people respond to it."""
