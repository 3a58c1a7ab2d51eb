"""Judging clusters: against known classes, and on their own.

Start with `scores.py`. `drift.py` compares new rows with those of the fit.
"""
