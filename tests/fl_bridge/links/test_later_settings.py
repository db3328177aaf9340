"""A flowgraph of a later release has settings that this one, and the released ones, do not know."""

import json

import numpy as np
import pytest

from fl_bridge import LinkError, open_link
from ota_blocks.bridge.protocol import reply_to
from ota_blocks.bridge.wire import Kind
from ota_blocks.channel.stage import ChannelModelStage
from ota_blocks.core.frame import Frame
from ota_blocks.schemes import Whole, option
from ota_blocks.schemes.coherent import Coherent


class Array(Coherent):
    relays = option(2, Whole(), "A user's own meaning of the word.")


def state_also(monkeypatch, **settings):
    stated = ChannelModelStage.stated
    monkeypatch.setattr(ChannelModelStage, "stated", lambda stage: stated(stage) | settings)


def test_a_new_setting_travels_where_released_clients_do_not_look():
    frame = Frame(0)
    frame.telemetry.settings.update(threshold=0.1, snr=3, scheme="a.py:B", relays=8)
    frame.telemetry.scheme_options.update(relays=2)
    fields = reply_to(Kind.HELLO, 1, frame, None).fields
    assert fields["settings"] == {"threshold": 0.1}
    assert fields["more_settings"] == {"snr": 3, "scheme": "a.py:B", "relays": 2}
    assert fields["later_settings"] == {"relays": 8}


def test_a_link_keeps_an_unknown_setting_apart_from_a_schemes_option(monkeypatch):
    state_also(monkeypatch, relays=8, weather="rain")
    with open_link("numpy", devices=2, dimension=4, scheme=Array) as link:
        assert "relays = 8, weather = rain" in link.warnings[0]
        link.aggregate(np.ones((2, 4)))
        assert (link.settings["weather"], link.options.relays, link.warnings) == ("rain", 2, [])


def test_a_run_notes_it_and_its_config_still_opens(monkeypatch, ota_fl, data_dir, tmp_path):
    state_also(monkeypatch, weather="rain")
    flags = "--backend", "numpy", "--data-dir", data_dir, "--out", tmp_path
    assert ota_fl("run", *flags, "--rounds", 1).status == 0
    assert ota_fl("run", *flags, "--rounds", 2, "--resume").status == 0
    (note,) = json.loads((tmp_path / "summary.json").read_text())["notes"]
    assert "weather = rain" in note["text"]


def test_a_value_that_cannot_be_read_asks_for_an_update(monkeypatch):
    state_also(monkeypatch, resync="often")
    with pytest.raises(LinkError, match="resync .* Update ota-fl"):
        open_link("numpy")
