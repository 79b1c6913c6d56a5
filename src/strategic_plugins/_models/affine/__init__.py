"""Models whose score is affine in what can move: stated weights, or slopes that are measured."""

from strategic_plugins._models.affine.reading import read_affine

READERS = {"affine": read_affine}
