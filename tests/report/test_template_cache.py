from pathlib import Path

import jinja2

from mixscale.report.template_cache import TemplateCache


def drawn(source, folder="cache"):
    """The page, and whether its template had to be compiled."""
    compiled = []

    class Watched(jinja2.Environment):
        def compile(self, *arguments, **options):
            compiled.append(True)
            return super().compile(*arguments, **options)

    environment = Watched(
        loader=jinja2.DictLoader({"page": source}),
        bytecode_cache=TemplateCache(Path(folder)),
        autoescape=True,
    )
    return environment.get_template("page").render(x="<"), bool(compiled)


def test_a_template_is_compiled_once_and_again_when_it_changes():
    assert drawn("a {{ x }}") == ("a &lt;", True)
    assert drawn("a {{ x }}") == ("a &lt;", False)
    assert drawn("b {{ x }}") == ("b &lt;", True)


def test_a_damaged_template_is_compiled_again():
    drawn("Segments {{ x }}")
    (file,) = Path("cache").iterdir()
    whole = file.read_bytes()
    for damaged in (b"", whole[:50], whole.replace(b"Segments", b"Sediment")):
        file.write_bytes(damaged)
        assert drawn("Segments {{ x }}") == ("Segments &lt;", True)


def test_a_folder_that_cannot_be_written_stops_nothing():
    Path("file").touch()
    assert drawn("{{ x }}", "file/cache") == ("&lt;", True)
