import click

from mixscale import cli
from tests.helpers import run


def test_the_help_of_segment_fits_a_screen_and_leads_to_the_rest():
    lines = run("segment", "--help").stdout.splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80
    assert sum(line.startswith("  --") for line in lines) == 13
    assert any("--help-all" in line for line in lines)


def test_the_full_help_lists_every_option_and_the_formats():
    text = run("segment", "--help-all").stdout
    options = [p for p in cli.main.commands["segment"].params if isinstance(p, click.Option)]
    assert [option.name for option in options if option.opts[0] not in text] == []
    assert "Parquet, CSV" in text


def test_a_complaint_about_the_command_line_shows_no_keys():
    url = "s3://KEY:hunter2@bucket/rows.csv"
    for words in ([url], ["sql", "model", url, "--table", "t"]):
        complaint = run(*words, code=2).stderr
        assert "bucket/rows.csv" in complaint
        assert "hunter2" not in complaint
