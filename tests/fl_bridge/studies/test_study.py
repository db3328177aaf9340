import pytest

from fl_bridge.options.run import RunOptions
from fl_bridge.studies.study import read_study, shipped_names
from ota_blocks.core.errors import InputError


def test_the_papers_study_has_nine_settings_of_ten_trials():
    points = [point.given for point in read_study("paper").points()]
    assert len(points) == 90
    assert len({(given["phase_noise"], given["permutation"]) for given in points}) == 9
    assert {given["epochs"] for given in points} == {30}


@pytest.mark.parametrize("name", shipped_names())
def test_every_shipped_point_is_a_valid_run(name):
    points = read_study(name).points()
    runs = {repr(RunOptions.from_mapping(point.given)) for point in points}
    assert len(runs) == len(points) > 1


def test_a_point_ignores_the_options_of_the_studys_other_schemes(tmp_path):
    (path := tmp_path / "s.toml").write_text(
        'bits = 8\nrepeats = 2\n[grid]\nscheme = ["coherent", "energy"]'
    )
    # No scheme here has bits, so it stays, and the sweep warns of it.
    assert [point.given for point in read_study(path).points()] == [
        {"bits": 8, "scheme": "coherent"},
        {"bits": 8, "scheme": "energy", "repeats": 2},
    ]


def test_settings_cross_the_grid_and_flags_win(tmp_path):
    (path := tmp_path / "s.toml").write_text(
        'data-dir = "d"\n[Grid]\nseed = [0, "1", 1.0]\nepochs = [1, 2]\n'
        '[[settings]]\nlabel = "x"\ncarry = [8, "Auto"]\n[[settings]]\nepochs = 9\n'
    )
    points = read_study(path).points()
    assert len(points) == 2 * 2 * 2 + 2
    assert {point.given["data_dir"] for point in points} == {str(tmp_path / "d")}
    fixed = read_study(path).fixing({"epochs": 5}).with_trials(3).points()
    assert (len(fixed), {point.given["epochs"] for point in fixed}) == (9, {5})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = [0, 1]", r"under \[grid\]"),
        ("[gird]\nseed = [0]", "Did you mean grid"),
        ("[grid]\nsead = [0]", "Did you mean seed"),
        ("[grid]\nseed = []", "is empty"),
        ("[grid]\nphase_noise = [0, -1]", "at least 0"),
        ("[grid]\nphase_noise = [0,02]", "decimal point"),
        ("grid = 3", r"under \[grid\]"),
    ],
)
def test_a_bad_study_is_named_with_the_cause(tmp_path, text, message):
    (path := tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=f"(?s)s.toml: .*{message}"):
        read_study(path)
