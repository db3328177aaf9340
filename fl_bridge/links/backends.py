"""What can be behind a link."""

from typing import NamedTuple

from ota_blocks.core.values import Choice


class Backend(NamedTuple):
    title: str
    """Where results come from, in words, so that no figure passes for a trial on air."""
    on_radios: bool = False
    is_real: bool = False


BACKENDS = {
    "sim": Backend("simulated"),
    "numpy": Backend("simulated"),
    "radios": Backend("real radios", on_radios=True, is_real=True),
    "usrp": Backend("real radios", on_radios=True, is_real=True),
    "emulated": Backend("emulated radios", on_radios=True),
}
BACKEND_NAMES = Choice(tuple(BACKENDS))
RADIO_BACKEND_NAMES = Choice(tuple(name for name in BACKENDS if BACKENDS[name].on_radios))


def is_same_backend(one: str, other: str) -> bool:
    """``usrp`` is another name for ``radios``, and the one that flowgraphs give themselves."""
    return one == other or {one, other} == {"radios", "usrp"}
