"""What a column's text means: numerals, dates and levels."""
