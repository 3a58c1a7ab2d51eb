"""Filling a block's gaps: with constants, or from donors as k-CMM does.

Start with `constants.py`, and then `donors.py`.
"""
