"""The clustering methods. Each is a small pure piece: totals in, costs out.

Start with `method.py`. `gower.py` is the shortest method, and `registry.py` lists them all.
"""
