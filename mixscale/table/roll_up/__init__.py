"""From a log of events to a table with one row for each key.

Start with `recipe.py`, the value that a model stores, and then `passes.py`, which reads as the
steps: look at the log, shuffle its events into parts by key, and group each part.
"""
