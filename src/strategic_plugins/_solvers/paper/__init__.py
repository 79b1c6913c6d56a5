"""The algorithms of Rosenfeld and Rosenfeld (2024)."""
