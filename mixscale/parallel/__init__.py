"""Tasks on threads or on a Dask cluster. The only owner of parallelism.

Start with `runner.py`.
"""
