"""Committing an output folder, on a disk or in a store: locks, reruns and incremental state.

Start with `folder.py`.
"""
