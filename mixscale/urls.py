"""Taking a URL apart, and keeping its keys out of messages and output files."""

import re
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, quote, unquote, urlencode

_SCHEME = r"[a-zA-Z][a-zA-Z0-9+.-]+://"
# As RFC 3986 has it, keys end at the last @ before the first slash. A later @ is part of the path.
_KEYS = r"[^\s/:@]*:[^/]*@"
_BUCKET_SCHEMES = "s3", "s3a", "gs", "gcs"
# A question mark is also a wildcard, so only one that an option follows ends the path.
_OPTIONS = r"\?(?=\w+=)"


@dataclass(frozen=True)
class Url:
    """A URL's parts. A store's paths have no fragments, so # is a character like any other."""

    scheme: str
    # The host and the path, as they were typed.
    location: str
    # The key's name and its secret, or nothing.
    keys: tuple[str, ...] = field(default=(), repr=False)
    options: dict[str, str] = field(default_factory=dict, repr=False)

    @classmethod
    def parse(cls, text: str) -> "Url":
        """Raises ValueError if the keys cannot be told from the path."""
        scheme, _, rest = text.partition("://")
        keys = re.match(_KEYS, rest)
        if not keys and re.match(_broken_keys(scheme), rest):
            raise ValueError("a key holds a slash")
        location, *query = re.split(_OPTIONS, rest[keys.end() :] if keys else rest, maxsplit=1)
        pair = tuple(map(unquote, keys[0][:-1].split(":", 1))) if keys else ()
        return cls(scheme, location, pair, dict(parse_qsl("".join(query))))

    @property
    def name(self) -> str:
        """The URL as it may be shown."""
        return f"{self.scheme}://{self.location}"

    def encoded(self) -> str:
        """The whole URL, in the strict form that libraries ask for."""
        keys = ":".join(quote(key, safe="") for key in self.keys)
        host, slash, path = self.location.partition("/")
        text = f"{self.scheme}://{keys}{'@' if keys else ''}{host}{slash}{quote(unquote(path))}"
        return f"{text}?{urlencode(self.options)}" if self.options else text

    def hidden_in(self, message: str) -> str:
        """A library's message without any URL's keys, nor this one's where they stand alone."""
        message = without_secrets(message)
        for key in filter(None, self.keys):
            forms = "|".join(map(re.escape, (key, quote(key, safe=""))))
            message = re.sub(rf"(?<![^\W_])(?:{forms})(?![^\W_])", "***", message)
        return message


def is_url(text: str) -> bool:
    """Whether a path names a scheme, as s3://bucket/table does."""
    return re.match(_SCHEME, text) is not None


def without_secrets(text: str) -> str:
    """The text without the keys and options of any URL in it."""
    before, *urls = re.split(f"({_SCHEME})", text)
    for scheme, rest in zip(urls[::2], urls[1::2], strict=True):
        keys = re.match(_KEYS, rest) or re.match(_broken_keys(scheme.removesuffix("://")), rest)
        before += scheme + rest[keys.end() if keys else 0 :]
    return re.sub(rf"({_SCHEME}.*?){_OPTIONS}[^\s'\"]*", r"\1", before)


def _broken_keys(scheme: str) -> str:
    """A pattern for keys with a slash that was not encoded. They show by a colon that starts no port."""
    no_port = "" if scheme.lower() in _BUCKET_SCHEMES else r"(?!\d*/)"
    return rf"[^\s/:@\[]*:{no_port}[^/@]*/.*@"
