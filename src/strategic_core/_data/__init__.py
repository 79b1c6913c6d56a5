"""The one door for data: tables, labels and weights in, checked rows out."""
