import threading

import pytest

from ota_blocks.core.errors import InputError
from ota_radios import node_names


def test_a_silent_node_loses_its_name_to_one_that_was_started_again(monkeypatch):
    monkeypatch.setattr(node_names, "_SIGN_OF_LIFE_SECONDS", 0.01)
    names = node_names.NodeNames((twins := []).append)
    for name, instance in [("a", "first"), ("b", "other"), ("a", "second"), ("a", "second")]:
        names.claim(name, instance)
    assert not twins
    for _ in range(2):
        with pytest.raises(InputError, match="another node named a"):
            names.claim("a", "first")
    assert twins == ["a"]
    names.claim("b", "other")


def test_a_node_that_goes_on_asking_keeps_its_name(monkeypatch):
    monkeypatch.setattr(node_names, "_SIGN_OF_LIFE_SECONDS", 60)
    names, done = node_names.NodeNames(print), threading.Event()

    def keep_asking():
        while not done.wait(0.01):
            names.claim("a", "first")

    names.claim("a", "first")
    threading.Thread(target=keep_asking, daemon=True).start()
    with pytest.raises(InputError, match="its own --name"):
        names.claim("a", "second")
    done.set()
    names.claim("a", "first")
