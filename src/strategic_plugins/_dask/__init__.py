"""Dask arrays and frames as a source of rows."""
