"""Partitions encoded as blocks, and the cache that keeps them between passes.

Start with `encoding.py`, which turns a batch into a block.
"""
