"""The solvers, and the pieces of a descent that they share with `refine`."""
