"""Lake tables, whose log says which of their Parquet files, and which rows in those, are live.

Start with `snapshot.py`, which is what `delta.py` and `iceberg.py` make of a log. `live_rows.py` then
reads the files in place, on any worker and without either library.
"""
