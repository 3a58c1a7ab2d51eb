"""What cells mean: kinds, numerals, dates, gaps, levels and keys.

Start with `reading.py`, the one value that says how a column's cells become numbers, dates or
levels. `infer_type.py` chooses it from the counts of `evidence.py`.
"""
