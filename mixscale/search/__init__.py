"""The search for good clusters: the sample, starts, descent, k, stability and checkpoints.

Start with `restarts.py`, and then `on_sample.py`. `descent.py` is one run of a method.
"""
