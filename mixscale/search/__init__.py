"""The search for good clusters: the sample, starts, descent, choosing k and checkpoints."""
