"""What the columns are: their roles, statistics, frequency tables and weights.

Start with `roles.py`, and then `survey.py`.
"""
