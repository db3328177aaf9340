"""A report of made-up runs: what becomes its axes, lines and tables."""

import csv
import io
import itertools
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from fl_bridge.plots.chart import MOST_LINES
from fl_bridge.plots.style import in_print_style, line_style, rendered
from fl_bridge.report import latex
from fl_bridge.report.of_training import content_of_training
from fl_bridge.report.settings import Setting
from fl_bridge.report.table import Number, Table
from fl_bridge.report.view import View
from fl_bridge.studies.tables import Run, Tables
from fl_bridge.training.folder import RunFolder
from fl_bridge.training.table import as_csv

COMMON = {"backend": "numpy", "dataset": "mnist", "scheme": "coherent", "phase_noise": 0.0}
COMMON["permutation"] = "roll"


@pytest.fixture
def sweep(tmp_path):
    """Each run is its options, and its accuracy at each test. An epoch has three tests."""

    def write(*runs):
        made = []
        for number, (options, accuracies) in enumerate(runs):
            (folder := RunFolder(tmp_path / f"point{number}")).path.mkdir()
            tests = range(1, len(accuracies) + 1)
            columns = {
                "round": [100 * n for n in tests],
                "epoch": [(n + 2) // 3 for n in tests],
                "test_accuracy": [value / 100 for value in accuracies],
                "test_loss": [10.0**-n for n in tests],
                "nmse": [0.1 * n for n in tests],
                "symbols": [100 * n * options.get("carry", 879) for n in tests],
                "pilots": [100 * n * 20 for n in tests],
            }
            if accuracies:
                folder.metrics.write_text(as_csv(columns))
            options = COMMON | {"seed": 0} | options
            if losses := options.pop("losses", None):
                shares = [1 - loss / 100 for loss in losses]
                columns = {"path_loss_db": losses, "share_of_rounds": shares, "power": losses}
                folder.devices.write_text(as_csv(columns))
            label = options.pop("label", "")
            made.append(Run(folder, options, "finished" if accuracies else "diverged", label))
        Tables.of(made, [], {"mnist": 10}, False).write(tmp_path)

    return write


@pytest.fixture
def report(tmp_path):
    def read(**view):
        content = content_of_training(tmp_path, tmp_path, View(**view))
        content.table = {k: [*map(str, v)] for k, v in content.tables[0].columns.items()}
        with in_print_style():
            content.drawn = {each.name: each for each in content.figures}
        return content

    return read


def columns(figure, *names):
    return [tuple(row.get(name) for name in names) for row in figure.rows]


def test_a_short_sweep_goes_by_round_and_is_judged_by_its_end(sweep, report, tmp_path):
    sweep(
        *(({"snr": snr}, [70, 70, 70]) for snr in (0, 9)),
        *(({"snr": snr, "scheme": "energy"}, [10, 20, 90]) for snr in (0, 9)),
    )
    content = report()
    assert content.table["Setting"] == ["coherent", "coherent", "energy", "energy"]
    assert content.table["Final"] == ["70.0", "70.0", "90.0", "90.0"]
    assert content.table["Mean, all tests"][2:] == ["40.0", "40.0"]
    assert content.table["NMSE (dB)"][0] == f"{10 * np.log10(0.2):.1f}"
    assert columns(content.drawn["rounds"], "round", "accuracy_percent")[-3:] == [
        (100, 10),
        (200, 20),
        (300, 90),
    ]
    assert columns(content.drawn["airtime"], "airtime")[0] == (89_900,)
    assert ("energy", True) in columns(content.drawn["winners"], "setting", "is_best")
    assert columns(content.drawn["nmse"], "nmse_db")[0] == (-10,)

    # An earlier release has the tests only in its points' folders, and kept tables have none.
    (tmp_path / "metrics.csv").unlink()
    assert report(metric="loss").table == content.table
    for point in tmp_path.glob("point*"):
        shutil.rmtree(point)
    assert "Final" not in report(metric="loss").table


def test_a_long_sweep_goes_by_epoch_unless_asked(sweep, report):
    sweep(({"phase_noise": 0.02}, [*range(30)]), ({}, [50] * 30))
    assert len(report(metric="accuracy").drawn["accuracy-0.02"].rows) == 2 * 10
    by_round = report(x="Round", metric="accuracy").drawn
    assert [len(figure.rows) for figure in by_round.values()] == [2 * 30]
    assert [*report(x="airtime").drawn] == ["airtime-0.02", "nmse-airtime"]


def test_what_was_varied_is_the_axis_and_a_tuned_step_is_not(sweep, report):
    sweep(
        *(
            ({"label": label, "antennas": n, "learning_rate": n / 100, "seed": seed}, [n + seed])
            for label in ("$a$", "_b")
            for n in (64, 1, 8)
            for seed in (0, 2)
        )
    )
    content = report(metric="accuracy")
    assert [*content.drawn] == ["accuracy-0", "accuracy-by-antennas"]
    figure = content.drawn["accuracy-by-antennas"]
    assert columns(figure, "line", "antennas", "accuracy_percent")[:3] == [
        ("$a$", 1, 2),
        ("$a$", 8, 9),
        ("$a$", 64, 65),
    ]
    assert figure.rows[2]["high"] == pytest.approx(65 + 12.706, abs=1e-3)
    assert figure.figure.axes[0].get_xlabel() == "Antennas, log scale"
    assert len(figure.figure.subfigs[1].legends[0].get_texts()) == 2
    assert Image.open(io.BytesIO(rendered(figure.figure, "png", 100))).width == 350
    assert content.table["Learning rate"][:2] == ["0.64", "0.01"]

    grouped = report(x="label", group="antennas", metric="loss").drawn["loss-by-label"]
    assert columns(grouped, "line", "setting")[:2] == [
        ("64 antennas, learning rate 0.64", "$a$"),
        ("64 antennas, learning rate 0.64", "_b"),
    ]


def test_a_scheme_without_the_option_is_a_level_line(sweep, report):
    sweep(({}, [50]), *(({"scheme": "energy", "repeats": n}, [n]) for n in (1, 4)))
    (figure,) = report(x="repeats", metric="accuracy").drawn.values()
    assert columns(figure, "line", "repeats", "accuracy_percent") == [
        ("coherent", 1, 50),
        ("coherent", 4, 50),
        ("energy", 1, 1),
        ("energy", 4, 4),
    ]


def test_one_factor_at_a_time_shows_the_points_along_each(sweep, report):
    conditions = [{"snr": 0, "spread": 0}, {"snr": 9, "spread": 0}, {"snr": 9, "spread": 5}]
    sweep(*((each | {"label": label}, [50]) for label in "abcd" for each in conditions))
    (figure,) = report(x="spread", metric="loss").drawn.values()
    assert columns(figure, "panel", "spread") == [("SNR 9 dB", 0), ("SNR 9 dB", 5)] * 4


def test_a_run_that_was_never_tested_has_no_accuracy(sweep, report):
    sweep(({"seed": 0}, [80]), ({"seed": 1}, []), ({"learning_rate": 9.0}, []))
    content = report()
    assert (content.table["Final"], content.table["Collapsed"]) == (["80.0", "–"], ["1", "1"])
    assert columns(content.drawn["accuracy-0"], "accuracy_percent") == [(80,)]
    assert "2 run(s) ended before their first test" in content.notices[0]


def test_devices_are_ranked_by_their_loss_in_each_trial(sweep, report):
    sweep(({"losses": [10, 30]}, [50]), ({"losses": [50, 20], "seed": 1}, [50]))
    drawn = report().drawn
    assert columns(drawn["device-power"], "rank", "power") == [(1, 15), (2, 40)]
    assert columns(drawn["device-share"], "share_of_rounds") == [(0.85,), (0.6,)]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--x devices", "Give one of round, epoch, airtime, snr."),
        ("--x epoch", "end within their first"),
        ("--group round", "no such option is varied"),
        ("--x snr --group snr", "cannot be a group too"),
        ("--metric bias", "They have accuracy, loss, nmse."),
    ],
)
def test_a_view_that_cannot_be_drawn_is_refused(sweep, ota_fl, tmp_path, flags, cause):
    sweep(({"snr": 0}, [50]), ({"snr": 9}, [50]))
    result = ota_fl("report", tmp_path, *flags.split())
    assert (result.status, cause in result.err) == (2, True), result.err


def test_too_many_lines_are_said_and_kept_as_a_table(sweep, ota_fl, tmp_path):
    sweep(*(({"label": f"={n}"}, [50]) for n in range(MOST_LINES + 1)))
    assert "nmse is not drawn: it has 41 lines" in ota_fl("report", tmp_path).err
    for name in ("figures/nmse.csv", "tables/results.csv"):
        assert [*csv.reader((tmp_path / name).read_text("utf-8").splitlines())][1][0] == "'=0"


def test_lines_differ_in_grey():
    styles = [line_style(index) for index in range(MOST_LINES)]
    assert len({(style["marker"], style["linestyle"]) for style in styles}) == MOST_LINES
    assert all(a["linestyle"] != b["linestyle"] for a, b in itertools.pairwise(styles))


def test_a_table_as_latex():
    cells = {"Setting": ["[a_b] 5% & λ--Ω", "\\input{x}"], "σe²": [Number(-1.26, 0.5), "–"]}
    cells["P"] = [Number(2e-8, 3e-10, ".3g", "†"), Number(np.nan)]
    assert latex.as_latex(Table("t", "A\ntitle", cells, "How.")).splitlines() == [
        "% A title. How.",
        r"\begin{tabular}{lrr}",
        r"\hline",
        r"Setting & $\sigma_e^2$ & P \\",
        r"\hline",
        r"{[}a\_b] 5\% \& $\lambda$-{}-$\Omega$ & $-1.3 \pm 0.5$ & "
        r"$2\cdot 10^{-8} \pm 3\cdot 10^{-10}\,^\dagger$ \\",
        r"\textbackslash{}input\{x\} & -- & $\mbox{--}$ \\",
        r"\hline",
        r"\end{tabular}",
    ]


@given(st.text(st.sampled_from("\\{}$&#^_~%\n\r\0[*a ")))
def test_no_text_becomes_latex(text):
    rest = latex.escaped(text)
    for known in (r"\textbackslash{}", r"\textasciitilde{}", r"\textasciicircum{}", "{[}", "{*}"):
        rest = rest.replace(known, "")
    for character in "#$%&_{}":
        rest = rest.replace("\\" + character, "")
    assert set(rest) <= set("a ")


def test_a_mean_has_the_digits_of_its_margin():
    numbers = [Number(0.00446, 0.84, ".3g"), Number(0.41059, 0.0032, ".3g"), Number(5, 0, ".3g")]
    assert [*map(str, numbers)] == ["0.00 ± 0.84", "0.4106 ± 0.0032", "5"]


@pytest.mark.parametrize(("classes", "floor"), [(2, 55), (10, 15), (100, 1.5)])
def test_a_collapse_is_hardly_above_guessing(classes, floor):
    scores = [floor - 0.1, floor + 0.1]
    trials = {n: [{"test_accuracy": x / 100, "status": "finished"}] for n, x in enumerate(scores)}
    assert Setting({}, "", trials, classes).collapses == 1
