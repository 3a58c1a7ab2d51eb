"""Each format of input as Arrow batches, with one file or folder for each.

Start with `registry.py`, which lists the formats. `batches.py` says what a reader must give.
"""
