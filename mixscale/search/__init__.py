"""The search for good clusters: the sample, starts, descent, choosing k and checkpoints.

Start with `restarts.py`. `descent.py` is one run of a method.
"""
