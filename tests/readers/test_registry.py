"""The registry is the one list of formats."""

import pytest

from mixscale.errors import InputError
from mixscale.readers.registry import FORMATS, Format, readable_formats
from tests.helpers import ROOT


def test_the_docs_name_every_format():
    page = (ROOT / "docs/formats.md").read_text()
    assert [each.name for each in FORMATS if each.name not in page] == []


def test_the_help_lists_only_formats_that_are_read():
    assert {"Parquet", "CSV", "Delta Lake", "Iceberg"} <= set(readable_formats())
    assert not {"Hudi", "SQLite"} & set(readable_formats())


def test_a_missing_package_gets_the_command_that_installs_it():
    with pytest.raises(InputError, match=r"^a\.odd is in the Odd format.*pip install not_there$"):
        Format("Odd", package="not_there").check_readable("a.odd")
