"""From a log of events to a table with one row for each key.

Start with `recipe.py`, the value that a model stores.
"""
