import pytest

from fl_bridge import open_link
from fl_bridge.links.backends import BACKENDS, is_same_backend
from ota_blocks.core.errors import InputError


@pytest.mark.parametrize("backend", ["radios", "usrp"])
def test_real_radios_need_a_profile_under_either_name(backend):
    with pytest.raises(InputError, match="--profile"):
        open_link(backend)


def test_only_usrp_is_another_name_for_radios():
    assert [name for name in BACKENDS if is_same_backend(name, "radios")] == ["radios", "usrp"]
    assert [name for name in BACKENDS if is_same_backend("emulated", name)] == ["emulated"]
