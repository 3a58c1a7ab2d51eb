"""What sets the segments apart, worked out once from the rows and their labels, as plain data.

Start with `explanation.py`, which gathers the traits, rules and names.
"""
