"""SPSS and Stata files. Start with `chunks.py`; `value_labels.py` says what their declarations mean."""

from mixscale.readers.survey_files.chunks import read_spss, read_stata

__all__ = ["read_spss", "read_stata"]
