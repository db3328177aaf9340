"""The receiver against a channel that is written out here, pulse by pulse, in continuous time."""

from dataclasses import replace

import numpy as np
import pytest

from ota_blocks.modem.burst import Burst
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.modem.preamble import OVERLAP, PIECE, Lookout, find_burst
from ota_blocks.modem.receiver import receive
from ota_blocks.modem.transmitter import burst_symbols
from ota_blocks.station.capture import Capture

SOUNDING = Burst(7, 3, 1e6, 915e6, 0.4, 50)
DATA = replace(SOUNDING, symbols=879, active=(0, 1, 2), tracking_level=0.08)
GAINS = np.array([0.25j, 0.8, -0.3 + 0.3j])
SYMBOLS = 0.02 * np.random.default_rng(1).standard_normal((3, 2 * 879)).view(complex)
START = 1234.4


def pulse(t, beta=0.35):
    top = np.sin(np.pi * t * (1 - beta)) + 4 * beta * t * np.cos(np.pi * t * (1 + beta))
    return top / (np.pi * t * (1 - (4 * beta * t) ** 2))


def heard(burst, gains=GAINS, delays=(0, 0, 0), offsets=(0, 0, 0), ppm=0.0, noise=0.0):
    """The samples of a receiver whose crystal is `ppm` fast. `noise` is the variance per symbol."""
    n = np.arange(burst.samples + 2500)
    time = n / (1 + ppm * 1e-6) - START
    total = np.zeros(len(n), complex)
    for device, gain in enumerate(gains):
        symbols = burst_symbols(burst, device, SYMBOLS[device] / (gain or 1), gain)
        t = (time - delays[device]) / 5
        near = np.round(t).astype(int)[:, None] + np.arange(-12, 13)
        wave = (symbols.take(near, mode="clip") * pulse(t[:, None] - near)).sum(axis=1)
        total += gain * wave * np.exp(2j * np.pi * offsets[device] * (time - burst.centre) / 1e6)
    total *= np.exp(2j * np.pi * (0.25 - 914.75 * ppm * 1e-6) * time + 1j)
    thermal = np.random.default_rng(2).normal(0, np.sqrt(5 * noise / 2), 2 * len(n)).view(complex)
    return total + thermal + 0.02


def error_db(reception):
    total = SYMBOLS.sum(axis=0)
    return 10 * np.log10(
        np.sum(np.abs(reception.symbols - total) ** 2) / np.sum(np.abs(total) ** 2)
    )


@pytest.mark.parametrize("ppm", [0, 50, -90])
def test_a_sounding_measures_each_gain_delay_and_offset(ppm):
    delays, offsets = np.array([-7.3, 2.0, 13.55]), np.array([4.0, -1.0, -30.0])
    found = receive(heard(SOUNDING, GAINS, delays, offsets, ppm), SOUNDING)
    np.testing.assert_allclose(
        found.gains / np.exp(1j * np.angle(found.gains[1])), GAINS, atol=3e-3
    )
    np.testing.assert_allclose(found.delays, delays - 2, atol=0.01)
    np.testing.assert_allclose(found.offsets, offsets + 1, atol=0.05)
    assert found.common_offset == pytest.approx(915e6 / (1 + ppm * 1e-6) - 915e6 - 1, abs=0.1)


def test_a_device_on_its_own_crystal_is_measured_and_not_taken_for_silent():
    found = receive(heard(SOUNDING, offsets=(3700, 0, -1800)), SOUNDING)
    np.testing.assert_allclose(found.offsets, [3700, 0, -1800], atol=1)


@pytest.mark.parametrize("ppm", [0, 50, -90])
def test_without_noise_the_sum_is_all_but_exact(ppm):
    assert error_db(receive(heard(DATA, ppm=ppm), DATA)) < -48


def test_with_noise_the_error_is_that_noise():
    found = receive(heard(DATA, ppm=50, noise=1e-5), DATA)
    assert error_db(found) == pytest.approx(10 * np.log10(1e-5 / (3 * 2 * 0.02**2)), abs=0.4)
    np.testing.assert_allclose(
        10 * np.log10(found.snr * 1e-5 / np.abs(0.4 * GAINS) ** 2), 0, atol=1.2
    )


def test_tracking_pilots_remove_the_receivers_drift():
    samples = heard(DATA)
    inside = np.clip((np.arange(len(samples)) - START - 1500) / 4400, 0, 1)
    assert error_db(receive(samples * np.exp(0.5j * np.sin(np.pi * inside) ** 2), DATA)) < -40


def test_a_burst_far_below_the_dc_offset_is_found():
    found = receive(heard(SOUNDING, GAINS / 100), SOUNDING)
    np.testing.assert_allclose(np.abs(found.gains), np.abs(GAINS) / 100, rtol=0.01)


def test_the_others_are_found_without_the_first_device():
    found = receive(heard(SOUNDING, [0, 0.8, 0.3], noise=1e-5), SOUNDING)
    assert found.heard.tolist() == [False, True, True]
    assert found.gains[0] == 0


def fault_of(samples, burst=DATA):
    with pytest.raises(SpoiledBurstError) as caught:
        receive(samples, burst)
    return caught.value.fault


def test_an_earlier_burst_is_not_taken_for_this_one():
    assert fault_of(heard(DATA), replace(DATA, serial=8)) == "unheard"


def test_clipping_and_a_cut_off_burst_are_named():
    samples = heard(DATA)
    assert fault_of(samples[:6000]) == "lost_samples"
    assert fault_of(np.clip((3 * samples).view(float), -1, 1).view(complex)) == "clipping"


@pytest.mark.parametrize("lost", [1, 4, 20, 364])
def test_samples_lost_among_the_pilots_spoil_the_burst_and_others_do_no_harm(lost):
    samples = heard(DATA, ppm=50, noise=1e-6)
    first, last = START + 5 * DATA.slot_positions[:, 0, [0, -1]].diagonal()
    for place in range(1000, 9000, 97):
        rest = np.delete(samples, slice(place, place + lost))
        if first + 5 < place + lost and place < last:  # it cuts more than the very first pilot
            with pytest.raises(SpoiledBurstError):
                receive(rest, DATA)
        else:
            assert error_db(receive(rest, DATA)) < -30


def test_a_device_that_drops_out_for_one_packet_spoils_the_burst():
    samples = heard(DATA, noise=1e-6)
    samples[4000:4364] = heard(DATA, GAINS * [1, 1, 0], noise=1e-6)[4000:4364]
    assert fault_of(samples) == "incoherent"


@pytest.mark.parametrize("size", [333, 4096, 50_000])
def test_a_capture_does_not_depend_on_how_samples_arrive(size):
    noise = np.random.default_rng(3).normal(0, 0.002, 2 * 30_000).view(complex) + 0.02
    stream, capture = np.concatenate([noise, heard(DATA, noise=1e-6)]), Capture()
    capture.feed(stream)  # dropped: nobody listens yet
    capture.listen()
    for first in range(0, len(stream), size):
        capture.feed(stream[first : first + size], after_gap=first < 30_000)
    found = receive(capture.window(DATA, 30), DATA)
    np.testing.assert_allclose(found.symbols, receive(stream, DATA).symbols, atol=1e-4)


FREE = replace(DATA, free=True)


def fsk(count, centre, level, seed=0):
    """25 kHz of deviation and 50 kbit/s, at `level` dB over the weakest pilots."""
    bits = np.random.default_rng(seed).choice([-1, 1], count // 20 + 1).repeat(20)[:count]
    # Smooth steps keep it out of the next band.
    hertz = np.convolve(0.025 * bits, np.hanning(21) / 10, "same")
    return 0.1 * 10 ** (level / 20) * np.exp(2j * np.pi * np.cumsum(centre + hertz))


@pytest.mark.parametrize("burst", [DATA, FREE], ids=["cabled", "free"])
@pytest.mark.parametrize("level", [-10, 0, 20])
def test_no_symbol_that_a_packet_has_hit_is_used(burst, level):
    quiet, kept = heard(burst, noise=1e-5), 0
    clean = receive(quiet, burst)
    assert not clean.spoiled.any()
    for place in range(0, 7800, 331):
        samples = quiet.copy()
        samples[place : place + 2000] += fsk(2000, 0.2 + place / 80_000, level, place)
        try:
            found = receive(np.clip(samples.view(float), -1, 1).view(complex), burst)
        except SpoiledBurstError as error:
            assert error.fault in ("interference", "unheard"), place
            continue
        errors = np.abs(np.abs(found.symbols) - np.abs(clean.symbols))[~found.spoiled]
        assert errors.max() < 4 * np.sqrt(1e-5), place
        kept += found.spoiled.any() and found.spoiled.mean() < 0.65
    assert kept >= 5


def test_a_burst_of_the_first_release_takes_a_packet_for_data():
    burst = replace(FREE, version=1)
    samples = heard(burst, noise=1e-5)
    samples[4000:6000] += fsk(2000, 0.25, 0)
    assert not receive(samples, burst).spoiled.any()


@pytest.mark.parametrize("centre", [-0.25, 0.02, -0.45])
def test_a_strong_signal_beside_our_band_costs_nothing(centre):
    quiet = heard(DATA, noise=1e-5)
    both = quiet + fsk(len(quiet), centre, 20)
    mixed = (both + 10 ** (-35 / 20) * both.conj()) / 2  # with the receiver's image
    assert error_db(receive(mixed, DATA)) == pytest.approx(error_db(receive(quiet, DATA)), abs=0.5)


def test_the_lookout_skips_noise_and_no_burst_that_can_be_found():
    rng, found = np.random.default_rng(5), 0
    weak = heard(SOUNDING, [0.25, 0, 0]) - 0.02
    for place in rng.integers(8000, 12_000, 40):
        stream = rng.normal(0, np.sqrt(5 * 0.1**2 / 5 / 2), 2 * 20_000).view(complex)  # 7 dB
        stream[place : place + len(weak)] += weak
        pieces = [stream[at : at + PIECE] for at in range(0, 18_000, PIECE - OVERLAP)]
        lookout = Lookout()
        picked = [lookout.is_worth_searching(piece) for piece in pieces]
        has_burst = [find_burst(piece, SOUNDING) is not None for piece in pieces]
        assert not any(has_burst) or picked[has_burst.index(True)]
        found += any(has_burst) and not any(picked[2:4])
    assert found > 25
