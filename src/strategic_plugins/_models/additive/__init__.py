"""Scores that are a sum of one function for each column."""
