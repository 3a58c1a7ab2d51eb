"""Compiled loops over one block. They know nothing of files, Dask or methods.

Start with `passes.py`, which takes a `Block` and `Costs`, and gives `Totals`.
"""
