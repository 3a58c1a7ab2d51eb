"""The stages that commands are made of.

Start with `profile.py`, and go on in the order of `pipeline/fit.py`.
"""
