"""Finding a scheme by its name, and saying which code it is."""

from typing import Any

from ota_blocks.core.catalogue import Catalogue, Origin
from ota_blocks.core.values import NameOrFactory
from ota_blocks.schemes.scheme import Scheme

_SCHEMES: Catalogue[Scheme] = Catalogue(Scheme)


def shipped_schemes() -> dict[str, type[Scheme]]:
    return _SCHEMES.shipped


def scheme_names() -> NameOrFactory:
    return NameOrFactory(tuple(shipped_schemes()))


def load_scheme(name: str) -> type[Scheme]:
    """Return a scheme's class. This runs a user's file, unless it has run as it is now."""
    return _SCHEMES.load(name)


def make_scheme(scheme: str | type[Scheme], /, **options: Any) -> Scheme:
    """Return a scheme with these options, from its class, its name or ``file.py:Class``."""
    return _SCHEMES.make(scheme, options)


def origin_of(scheme: type[Scheme] | Scheme) -> Origin:
    return _SCHEMES.origin_of(scheme)
