"""The fitted model: its file format, and labelling rows with it.

Start with `state.py`. `storage.py` reads and writes model.json, and `edit.py` names and merges segments.
"""
