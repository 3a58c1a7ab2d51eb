"""CSV and its kin. Start with `text_blocks.py`; `layout.py` finds the delimiter and the header."""
