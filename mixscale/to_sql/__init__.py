"""All the SQL that mixscale writes for users.

Start with `model_query.py`, which scores a table. `dialect.py` says what a database must offer.
"""
