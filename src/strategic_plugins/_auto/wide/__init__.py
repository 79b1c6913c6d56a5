"""Minimising over many columns, with no d × d matrix."""
