"""Where bytes are: files and folders on a disk or in an object store, locks and scratch space.

Start with `places.py`. `list_files.py` turns the paths and patterns that users give into files.
"""
