"""Our calls and tags against the installed gr-uhd and gr-osmosdr. No radio is opened."""

import re
from dataclasses import replace
from pathlib import Path
from unittest.mock import create_autospec

import pmt
import pytest
from gnuradio import gr, uhd

from ota_blocks.blocks import uhd_tags
from ota_blocks.core.errors import InputError, LinkError
from ota_radios.drivers import emulated_drivers, real_drivers
from ota_radios.emulator import usrp as stand_ins
from ota_radios.emulator.air import Air
from ota_radios.emulator.hardware import Hardware
from ota_radios.families import usrp
from ota_radios.families.rtl_sdr import open_dongle
from ota_radios.profile import load_profile

TYPES = {"str": str, "int": int, "float": (float, int), "bool": bool, "device_addr_t": str}


def accepts(method, arguments):
    """Whether one of the signatures that pybind11 documents takes these arguments."""
    for listed in re.findall(rf"{method.__name__}\(self: [\w.]+(.*)\) ->", method.__doc__):
        parameters = re.findall(r", \w+: (?:\w+\.)*(\w+)( = )?", listed)
        kinds = [TYPES.get(name) or getattr(uhd.uhd_python, name, ()) for name, _ in parameters]
        # Newer versions of pybind11 write typing.SupportsInt for int.
        kinds = [
            TYPES[name.removeprefix("Supports").lower()] if name.startswith("Supports") else kind
            for (name, _), kind in zip(parameters, kinds, strict=True)
        ]
        kinds = [kind.__base__ if kind is uhd.tune_request_t else kind for kind in kinds]
        required = sum(not default for _, default in parameters)
        if required <= len(arguments) <= len(kinds) and all(map(isinstance, arguments, kinds)):
            return True
    return False


def test_the_signature_check_can_fail():
    assert accepts(uhd.usrp_sink.set_gain, (1.0, 0))
    assert not accepts(uhd.usrp_sink.set_gain, ("1", 0))
    assert not accepts(uhd.usrp_sink.set_time_next_pps, (1.0,))
    assert not accepts(uhd.usrp_sink.set_samp_rate, ())


def test_every_call_on_a_stand_in_is_one_that_gr_uhd_has(emulate, monkeypatch):
    calls = []

    def record(owner, name, real_method):
        original = getattr(owner, name)

        def recorded(self, *arguments):
            calls.append((real_method(self), arguments))
            return original(self, *arguments)

        monkeypatch.setattr(owner, name, recorded)

    real = {stand_ins.UsrpSink: uhd.usrp_sink, stand_ins.UsrpSource: uhd.usrp_source}
    offered = {name for name in vars(stand_ins._Usrp) if not name.startswith("_")}
    for name in offered:
        record(stand_ins._Usrp, name, lambda block, name=name: getattr(real[type(block)], name))
    record(stand_ins.EmulatedUsrps, "sink", lambda _: uhd.usrp_sink.__init__)
    record(stand_ins.EmulatedUsrps, "source", lambda _: uhd.usrp_source.__init__)
    emulate(radios=[{"model": "n210", "gain": 20}, {}, {}, {}]).nmse()  # whose time is set

    assert {method.__name__ for method, _ in calls} == offered | {"__init__"}
    assert [call for call in calls if not accepts(*call)] == []
    assert hasattr(uhd.tune_result_t, "actual_rf_freq")
    assert "tune_result_t" in uhd.usrp_sink.set_center_freq.__doc__


def test_every_tag_and_message_name_is_in_gr_uhds_library():
    loaded = re.search(r"/\S*libgnuradio-uhd\S*", Path("/proc/self/maps").read_text())
    library = Path(loaded[0]).read_bytes()
    symbols = [str(symbol) for symbol in (uhd_tags.TX_TIME, uhd_tags.RX_TIME, uhd_tags.ASYNC_PORT)]
    for name in (*symbols, "event_code", "time_spec", "burst_ack", "time_error"):
        assert name.encode() + b"\0" in library


def test_a_time_tag_has_the_types_that_the_sink_converts_and_keeps_every_sample():
    sample = 1_700_000_000 * 25_000_000 + 1
    tag = uhd_tags.time_tag(sample, 25_000_000)
    assert pmt.is_tuple(tag)
    time = uhd.time_spec(pmt.to_uint64(pmt.tuple_ref(tag, 0)), pmt.to_double(pmt.tuple_ref(tag, 1)))
    assert time.to_ticks(25e6) == uhd_tags.sample_of(tag, 25_000_000) == sample


def test_an_async_message_with_several_events_and_no_time_is_read():
    events = pmt.list2(pmt.intern("underflow"), pmt.intern("seq_error"))
    fields = pmt.dict_add(pmt.make_dict(), pmt.intern("event_code"), events)
    message = pmt.cons(pmt.intern("uhd_async_msg"), fields)
    assert uhd_tags.read_async_message(message) == {"events": ["underflow", "seq_error"]}


def test_a_b210_with_two_devices_receives_on_two_channels_at_a_fixed_clock():
    profile = load_profile("one-b210")
    assert usrp.stream_arguments(profile, profile.receiver).channels == [0, 1]
    assert (
        usrp.device_address(profile, profile.receiver)
        == "type=b200,master_clock_rate=16000000,num_recv_frames=128"
    )


@pytest.mark.parametrize(("model", "source"), [("n210", "internal"), ("x310", "external")])
def test_networked_usrps_are_set_up(model, source):
    profile = load_profile("four-usrps")
    base = replace(profile.receiver, model=model, address="addr=192.0.2.1", clock_source=source)
    profile = replace(profile, radios=(*profile.transmitters, base))
    air = Air(profile, 0)
    block = emulated_drivers(air)[usrp.FAMILY].source(
        usrp.device_address(profile, base), usrp.stream_arguments(profile, base)
    )
    usrp.set_up_receiver(block, profile, air.sleep)
    assert (block.get_samp_rate(), block.get_center_freq(), block.get_gain()) == (1e6, 914.75e6, 30)


@pytest.mark.parametrize(
    ("getter", "value", "message"),
    [
        ("get_samp_rate", 1_000_100.0, "runs at 1,000,100"),
        ("get_gain", 25.0, "took a gain of 25"),
        ("get_center_freq", 1.2e9, "tuned to 1200"),
        ("get_sensor", uhd.sensor_value("lo", False, "", ""), "oscillator does not lock"),
    ],
)
def test_a_setting_that_a_usrp_replaced_is_refused(monkeypatch, getter, value, message):
    monkeypatch.setattr(stand_ins.UsrpSource, getter, lambda *_: value)
    air = Air(profile := load_profile("four-usrps"), 0)
    source = stand_ins.UsrpSource(Hardware(air, profile.receiver), profile.receiver, 1)
    with pytest.raises(LinkError, match=f"radio base: .*{message}"):
        usrp.set_up_receiver(source, profile, air.sleep)


def test_placeholder_addresses_never_reach_a_driver():
    with pytest.raises(InputError, match="placeholder"):
        real_drivers(load_profile("four-usrps"))


def test_a_dongle_is_set_up_with_calls_that_osmosdr_has():
    osmosdr = pytest.importorskip("osmosdr", reason="it is optional, and conda's route has none")
    assert issubclass(osmosdr.source, gr.hier_block2_pb)
    dongle, addresses = create_autospec(osmosdr.source, instance=True), []
    dongle.get_sample_rate.return_value = 1_000_000.026
    dongle.get_center_freq.return_value = 914.75e6
    open_dongle(load_profile("four-usrps-rtl"), lambda address: addresses.append(address) or dongle)
    assert addresses == ["numchan=1 rtl=0,buflen=16384,buffers=256"]
    dongle.set_gain_mode.assert_called_once_with(False, 0)
    for name, arguments, _ in dongle.method_calls:
        assert accepts(getattr(osmosdr.source, name), arguments), name

    dongle.get_center_freq.return_value = 0.0
    with pytest.raises(LinkError, match="its tuner covers"):
        open_dongle(load_profile("four-usrps-rtl"), lambda _: dongle)
