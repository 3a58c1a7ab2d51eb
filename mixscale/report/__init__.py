"""What people see: progress, the terminal, the page and the workbook.

Start with `terminal.py`. None of them adds a fact to those of `mixscale.explain`.
"""
