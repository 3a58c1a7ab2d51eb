"""A URL is taken apart as RFC 3986 says, and its keys reach no message."""

from contextlib import suppress
from urllib.parse import quote, unquote, urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mixscale.errors import InputError
from mixscale.storage.places import Place
from mixscale.urls import Url, without_secrets

OPTIONS = "?endpoint_override=127.0.0.1:9&scheme=http"
names = st.text("ab1@#?%25: +='é東", min_size=1, max_size=8)
paths = st.lists(names, min_size=1, max_size=3).map("/".join)
secrets = st.text("1/@#?:+% =", max_size=5).map(lambda text: f"{text}HUSH{text}")


@given(paths, secrets)
def test_a_path_comes_through_whole_and_the_keys_do_not(path, secret):
    # Only what would be misread needs encoding.
    least = path.replace("%", "%25").replace("=", "%3D")
    for typed in (quote(path), least):
        url = f"s3://WHO:{quote(secret, safe='')}@bucket/{typed}{OPTIONS}"
        place = Place.of(url)
        assert (place.path, place.url.keys) == (f"bucket/{path}", ("WHO", secret))
        assert place.identity() == f"s3://[127.0.0.1:9]bucket/{path}"
        assert place.name == without_secrets(url) == f"s3://bucket/{typed}"
        assert "HUSH" not in repr(place) + repr(place.url)
        strict = urlsplit(place.url.encoded())
        assert (unquote(strict.path), unquote(strict.password)) == (f"/{path}", secret)


@given(paths)
def test_a_file_is_the_same_whether_it_is_named_or_found_in_its_folder(path):
    named, folder = (Place.of(f"s3://k:s@bucket/in/{end}{OPTIONS}") for end in (quote(path), ""))
    assert named.identity() == (folder / path).identity()


@pytest.mark.parametrize("secret", ["HUSH/HUSH", "12/HUSH", "/HUSH", "HUSH/@HUSH", "HUSH /HUSH"])
def test_a_key_with_a_bare_slash_is_refused_unseen(secret):
    with pytest.raises(InputError, match="percent-encode") as caught:
        Place.of(f"s3://WHO:{secret}@bucket/day.csv{OPTIONS}")
    assert "s3://bucket/day.csv." in str(caught.value)
    assert "HUSH" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("at 'postgres://me:HUSH@host:5432/db', line 1", "at 'postgres://host:5432/db', line 1"),
        ("postgres://me:HU/SH@host/db", "postgres://host/db"),
        ("s3://k:HUSH@a/x and s3://k:HUSH@b/y?token=HUSH.", "s3://a/x and s3://b/y"),
        ("s3://a/day?'s.csv?token=HUSH", "s3://a/day?'s.csv"),
        ("hdfs://node:8020/ann@ex.org/a:b@c", "hdfs://node:8020/ann@ex.org/a:b@c"),
        (
            "abfs://box@account.net/x, from me:you@home",
            "abfs://box@account.net/x, from me:you@home",
        ),
    ],
)
def test_urls_in_a_sentence(text, shown):
    assert without_secrets(text) == shown


def test_keys_are_hidden_where_a_library_repeats_them_alone():
    said = "<KeyId>WHO</KeyId> signed with a/b+c, or a%2Fb%2Bc. WHOLE"
    hidden = Url.parse("s3://WHO:a%2Fb+c@bucket/x").hidden_in(said)
    assert hidden == "<KeyId>***</KeyId> signed with ***, or ***. WHOLE"


def test_a_file_url_may_have_spaces_and_marks(tmp_path):
    path = tmp_path / "a b#c@d%.csv"
    assert Place.of(f"file://{path}").path == Place.of(path.as_uri()).path == str(path)


@given(st.lists(st.sampled_from("a1:/@?#%=&[] \n\0é\udc80"), max_size=12).map("".join))
def test_any_text_is_a_place_or_an_input_error(rest):
    for url in (f"s3://k:s@{rest}{OPTIONS}", f"file://{rest}", f"none://{rest}"):
        with suppress(InputError):
            assert Place.of(url).name
