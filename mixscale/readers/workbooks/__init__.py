"""Excel and OpenDocument workbooks. Start with `sheet_table.py`; `sheets.py` chooses and loads the sheet."""

from mixscale.readers.workbooks.sheet_table import read_sheet

__all__ = ["read_sheet"]
