import pytest
from hypothesis import given
from hypothesis import strategies as st

from ota_blocks.core.errors import InputError
from ota_blocks.core.toml_file import read_toml
from ota_blocks.link_options import LinkOptions


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("permutation", " Roll", "roll"),
        ("phase_noise", "HIGH", 0.02),
        ("phase_noise", "5e-4", 0.0005),
        ("dimension", 1e6, 10**6),
        ("dimension", "1e6", 10**6),
        ("seed", str(2**63 - 1), 2**63 - 1),
        ("carry", "Auto", "auto"),
        ("frequency_offset", "0.01", 0.01),
        ("frequency_offset", "[0.1, -0.2]", (0.1, -0.2)),
    ],
)
def test_values_are_read_as_people_type_them(name, typed, value):
    parsed = LinkOptions.parse({name: typed})[name]
    assert (parsed, type(parsed)) == (value, type(value))


@pytest.mark.parametrize(
    ("given_options", "message"),
    [
        ({"phase_noise": "0,02"}, "phase_noise .* decimal point"),
        ({"thermal_noise": -1}, "thermal_noise must be at least 0"),
        ({"phase_noise": float("nan")}, "finite number or none or low or high"),
        ({"devices": 2.5}, "whole number"),
        ({"devices": True}, "devices must be a finite number"),
        ({"phase_nois": 0}, r"Did you mean phase_noise\?"),
        ({"permutation": "rol"}, "must be original, flip, roll"),
        ({"devices": 101, "dimension": 10**6}, "above the limit of 100,000,000"),
        ({"frequency_offset": [0.1]}, "1 values for 10 devices"),
        ({"carry": 8, "permutation": "sort"}, "carry_order priority"),
    ],
)
def test_a_bad_value_is_named(given_options, message):
    with pytest.raises(InputError, match=message):
        LinkOptions.from_mapping(given_options)


@given(
    st.sampled_from(sorted(LinkOptions.definitions())),
    st.one_of(st.text(), st.floats(), st.integers(), st.none(), st.lists(st.floats()), st.binary()),
)
def test_any_value_is_refused_clearly_or_parsed_for_good(name, value):
    try:
        parsed = LinkOptions.parse({name: value})
    except InputError as error:
        assert name in str(error)
    else:
        assert LinkOptions.parse(parsed) == parsed


@pytest.mark.parametrize(("name", "option"), LinkOptions.definitions().items())
def test_a_default_is_accepted_as_typed_and_nonsense_is_refused(name, option):
    typed = None if option.default is None else f" {option.default} ".upper()
    assert LinkOptions.parse({name: typed}) == {name: option.default}
    too_low = -101 if option.unit == "dB" else -1  # decibels may be negative
    as_a_list = [[2.0]] if name in ("path_loss", "timing_offset") else [2.0]
    for nonsense in ["", "what?", too_low, 1e300, float("nan"), True, as_a_list, b"1"]:
        with pytest.raises(InputError, match=f"^{name} must"):
            LinkOptions.parse({name: nonsense})


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    text = '# café\nPhase-Noise = 0.02\ndata_dir = "données"\n[Grid]\nSeed = [1]\n'
    (path := tmp_path / "a.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    assert read_toml(path) == {"phase_noise": 0.02, "data_dir": "données", "grid": {"seed": [1]}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("phase_noise = 0,02\n", "line 1.*\n.*decimal point"),
        ("permutation = roll\n", "quotes"),
        ('data_dir = "C:\\data"\n', "single quotes"),
        ("a_b = 1\na-b = 2\n", "twice"),
        ("format_version = 2\n", "Upgrade"),
        ("#" * 2**21, "larger than"),
    ],
    ids=range(6),
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, message):
    (path := tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=f"bad.toml: .*(?s:.*){message}"):
        read_toml(path)


def test_an_encoding_is_never_guessed_in_silence(tmp_path, caplog):
    (path := tmp_path / "a.toml").write_bytes('out = "données"'.encode("cp1252"))
    read_toml(path)
    assert "read as Windows-1252" in caplog.text
    path.write_bytes('out = "données"'.encode() + b" # caf\xe9")
    with pytest.raises(InputError, match="mixes UTF-8"):
        read_toml(path)
