"""Free crystals and the room, against closed forms and GNU Radio's own channel models."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks, channels, gr
from scipy import stats

from ota_blocks.channels.room import DELAYS, POWERS, Multipath, doppler_of
from ota_blocks.modem.pulse import shape, tone
from ota_radios.emulator.air import Air, Transmission
from ota_radios.emulator.crystal import Straying
from ota_radios.emulator.propagation import travel
from ota_radios.profile import load_profile


def through(block, samples):
    graph, source, sink = gr.top_block(), blocks.vector_source_c(samples), blocks.vector_sink_c()
    graph.connect(source, block, sink)
    graph.run()
    return np.array(sink.data())


def waveform(rng, symbols):
    return shape(np.pad(rng.standard_normal(2 * symbols).view(complex), 30))


def air_of(name="four-usrps", seed=0, **emulation):
    """Its radios are not set up, so they are all on their own crystals."""
    profile = load_profile(name)
    return Air(replace(profile, emulation=replace(profile.emulation, **emulation)), seed)


def test_a_crystal_warms_up_and_walks_as_its_closed_forms_say(rng):
    crystals = [Straying(1e-8, rng) for _ in range(300)]
    fractions, gains = np.transpose([(c.fraction(10), c.gained(10)) for c in crystals])
    for values, mean, deviation in [
        (fractions, 1e-6 * (1 - np.exp(-0.1)), 1e-9 * np.sqrt(10)),
        (gains, 1e-6 * (10 - 100 * (1 - np.exp(-0.1))), 1e-9 * np.sqrt(10**3 / 3)),
    ]:
        assert values.mean() == pytest.approx(mean, abs=4 * deviation / np.sqrt(300))
        assert values.std() == pytest.approx(deviation, rel=4 / np.sqrt(600))
    early = crystals[0].gained(7.0)
    crystals[0].gained(5000.0)
    assert crystals[0].gained(7.0) == early


def test_one_crystal_drives_the_lo_and_the_clock_of_all_channels_of_a_box():
    air = air_of("one-b210", crystal_error=20, warm_up=100)
    first, second = air.front_ends["devices"]
    assert first.board is second.board is air.receiver.board
    board, first.rf_frequency, first.time = first.board, 1e9, 30.0
    rate = (board.clock(30.04) - board.clock(30.0)) / 0.04
    assert first.lo == pytest.approx(1e9 * rate, abs=3)
    assert 100 < abs(first.lo - 1e9) < 23_000
    assert board.true_time(board.clock(31.0), now=30.0) == pytest.approx(31, abs=1e-11)


def test_crystals_differ_by_up_to_their_error_and_clocks_start_anywhere():
    boards = [air_of(seed=s, crystal_error=5).front_ends["tx1"][0].board for s in range(60)]
    assert stats.kstest([b.error(0) for b in boards], stats.uniform(-5e-6, 1e-5).cdf).pvalue > 0.01
    assert np.std([board.clock(0) for board in boards]) > 20


def test_a_reading_of_a_clock_is_late_by_a_varying_time():
    air = air_of(host_latency=0.01)
    ages = air.front_ends["tx0"][0].board.clock(0) - np.array(
        [air.read_clock("tx0") for _ in range(200)]
    )
    assert np.median(ages) == pytest.approx(0.005, rel=0.15)
    assert np.std(np.log(ages)) == pytest.approx(0.4, rel=0.2)


def test_a_burst_leaves_when_its_own_clock_says_so():
    air = air_of(snr=100, delay_spread=0, gain_spread=0)
    for (end,) in air.front_ends.values():
        end.sample_rate, end.rf_frequency, end.gain = 1e6, 915e6, end.radio.gain
    burst = 0.3 * np.sinc((np.arange(2000) - 1000) / 5) * tone(0.25, 2000)
    for name, time in {"tx0": 0.1, "tx1": 0.13, "tx2": 0.095}.items():
        air.transmit(
            Transmission(name, air.front_ends[name][0].board.clock(time), burst[None].copy())
        )
    samples = air.news["base"].get()["samples"]
    size = np.abs(samples - samples.mean())
    peaks = np.flatnonzero((size > 0.2) & (size >= np.roll(size, 1)) & (size >= np.roll(size, -1)))
    np.testing.assert_allclose(np.diff(peaks), [5000, 30_000], atol=1)


def test_the_room_has_the_delay_spread_of_model_d():
    mean = POWERS @ DELAYS
    assert np.sqrt(POWERS @ (DELAYS - mean) ** 2) == pytest.approx(50e-9, rel=0.03)


@pytest.mark.parametrize(
    ("speed", "frequency", "kept"), [(1.2, 915e6, 0.81), (1.2, 2.4e9, 0.57), (0.089, 915e6, 0.98)]
)
def test_fading_keeps_the_correlation_of_the_bell_spectrum_after_100_ms(
    rng, speed, frequency, kept
):
    rooms = [Multipath(doppler_of(speed, frequency), rng) for _ in range(1500)]
    now, later = ([room.echoes(time).sum() for room in rooms] for time in (3.0, 3.1))
    assert np.mean(np.abs(now) ** 2) == pytest.approx(1, abs=4 / np.sqrt(1500))
    assert np.vdot(now, later).real / np.vdot(now, now).real == pytest.approx(
        kept, abs=0.01 + 4 * np.sqrt((1 - kept**2) / 3000)
    )


def test_fading_is_as_deep_as_that_of_gr_channels(rng):
    room = Multipath(doppler_of(1.2, 915e6), rng)
    ours = np.abs([room.echoes(time).sum() for time in 100.0 * np.arange(1500)]) ** 2
    theirs = through(channels.fading_model(32, 0.05, False, 0, 1), np.ones(60_000))[::40]
    assert stats.kstest(ours, "expon").pvalue > 0.01
    assert stats.ks_2samp(ours, np.abs(theirs) ** 2).pvalue > 0.01


def test_fading_moves_within_a_burst(rng):
    room, carrier = Multipath(doppler_of(20, 915e6), rng), np.ones(60_000)
    arriving = travel(carrier, 0, room, 2.0, 1e6)[1000:59_000:100]
    true = np.array([room.echoes(2 + n / 1e6).sum() for n in range(1000, 59_000, 100)])
    assert np.mean(np.abs(arriving - true) ** 2) < 0.02 < np.var(true) / 5


def test_still_echoes_are_the_filter_that_gr_channels_applies(rng):
    room, sent, rate = Multipath(doppler_of(0, 915e6), rng), waveform(rng, 1000), 1 / DELAYS[1]
    theirs = through(channels.channel_model(0, 0, 1, room.echoes(0).tolist()), sent)
    ours = travel(sent, 0, room, 9.0, rate)
    # Their resampler runs three samples ahead.
    np.testing.assert_allclose(ours[3:5003], theirs[:5000], atol=1e-3)


@pytest.mark.parametrize("error", [1e-4, -1e-4])
def test_a_fast_clock_squeezes_a_burst_as_gr_channels_does(rng, error):
    sent = waveform(rng, 8000)
    theirs = through(channels.channel_model(0, 0, 1 + error, [1]), sent)
    ours = travel(sent, error, None, 0.0, 1e6)
    assert np.mean(np.abs(ours[3:40_003] - theirs[:40_000]) ** 2) < 1e-3
    assert np.mean(np.abs(sent[3:40_003] - theirs[:40_000]) ** 2) > 0.5


def test_a_long_burst_from_a_very_fast_clock_keeps_its_level():
    np.testing.assert_allclose(
        travel(np.ones(337_460), 1.5e-4, None, 0, 1e6)[500:332_000], 1, atol=0.02
    )


def test_a_crystal_at_its_start_does_not_depend_on_what_was_asked_before():
    crystal = Straying(0.0, np.random.default_rng(0))
    at_first = crystal.fraction(0.01)
    crystal.fraction(500)
    assert crystal.fraction(0.01) == at_first
