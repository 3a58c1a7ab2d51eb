"""One file for each command, which lists its stages.

Start with `fit.py`. `session.py` opens the input and claims the output for every command.
"""
