"""The input as one table: partitions of Arrow batches with one schema, and each column's reading.

Start with `table.py`. `open_table.py` makes one from whatever the user gave.
"""
