from pathlib import Path

import jinja2
import pytest

from mixscale.report.template_cache import TemplateCache


def rendered(source, folder="."):
    cache = TemplateCache()
    cache.directory = folder
    environment = jinja2.Environment(
        loader=jinja2.DictLoader({"page": source}), bytecode_cache=cache, autoescape=True
    )
    return environment.get_template("page").render(x=2)


def test_a_template_is_compiled_once_and_again_when_it_changes(monkeypatch):
    assert rendered("{{ x }}") == "2"
    assert rendered("{{ x + 1 }}") == "3"
    monkeypatch.delattr(jinja2.Environment, "compile")
    assert rendered("{{ x + 1 }}") == "3"


@pytest.mark.parametrize("kept", [0, 20, 40, 200])
def test_a_file_that_was_cut_short_is_passed_over(kept):
    rendered("{{ x }}")
    (file,) = Path().glob("*.cache")
    file.write_bytes(file.read_bytes()[:kept])
    assert rendered("{{ x }}") == "2"


def test_a_folder_that_cannot_be_written_fails_no_report():
    assert rendered("{{ x }}", "absent") == "2"
