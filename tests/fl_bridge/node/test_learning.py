"""A node's learner reads its data as the host's test set says, and makes the host's gradients."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

from fl_bridge.compute.choose import make_learner
from fl_bridge.compute.matching import match
from fl_bridge.data.load import load_dataset
from fl_bridge.data.on_a_node import load_on_node
from fl_bridge.data.partition import Batches
from fl_bridge.data.reading import MismatchError
from fl_bridge.data.schema import Schema
from fl_bridge.node.desk import Desk, Task
from fl_bridge.node.learning import OwnLearner
from fl_bridge.node.loaded_code import LoadedCode
from fl_bridge.options.run import RunOptions
from fl_bridge.training.on_nodes import check_model_fits_nodes
from fl_bridge.training.recipe import Recipe
from ota_blocks.core.errors import InputError
from ota_blocks.link_options import LinkOptions
from ota_radios import welcome

MODELS = """
import torch
from torch import nn

def linear(input_shape, classes):
    return nn.Sequential(nn.Flatten(), nn.Linear(torch.Size(input_shape).numel(), classes))

def tokens(classes):
    return nn.Sequential(nn.EmbeddingBag(9, 4), nn.Linear(4, classes))

def colour(classes):
    return nn.Sequential(nn.Conv2d(3, 2, 3), nn.Flatten(), nn.LazyLinear(classes))

class Sequence(nn.Module):
    def __init__(self, classes):
        super().__init__()
        self.gru = nn.GRU(3, classes, batch_first=True)
    def forward(self, x):
        return self.gru(x)[0][:, -1]

def normed(classes):
    return nn.Sequential(nn.Linear(4, 3), nn.BatchNorm1d(3), nn.Linear(3, classes))

def frozen(classes):
    first = nn.Linear(4, 4).requires_grad_(False)
    first.weight.fill_(float(open("pretrained").read()))
    return nn.Sequential(first, nn.Linear(4, classes))

def spectral(classes):
    return nn.utils.spectral_norm(nn.Linear(4, classes))

class Clamped(nn.Linear):
    def __init__(self, classes):
        super().__init__(4, classes)
    def forward(self, x):
        self.weight.data.clamp_(-0.1, 0.1)
        return super().forward(x)

def half(outputs, labels):
    return nn.functional.cross_entropy(outputs, labels) / 2
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    Path("models.py").write_text(MODELS)
    for name in ("tests", "own"):
        np.savez(name, x=rng.normal(size=(30, 4)), y=np.arange(30) % 3)


class Host:
    def __init__(self, dataset="tests.npz", model="models.py:linear", **options):
        given = {"dataset": dataset, "model": model, "devices": 3, "learn_on": "nodes"}
        self.options = options = RunOptions.from_mapping(given | options)
        as_read = load_dataset(options)
        model, self.data, *_ = match(options.model, as_read, options.seed, options.standardise)
        self.learner = make_learner(model, self.data, options)
        recipe = Recipe.of(options, Schema.of(as_read, self.data.form), self.learner)
        self.told = json.dumps(recipe.as_json())
        self.recipe = Recipe.from_json(json.loads(self.told))

    def read_on_node(self, dataset, devices=(0,), **own):
        options = RunOptions.from_mapping({"dataset": dataset, **own})
        return load_on_node(options, self.recipe.schema, list(devices))

    def node(self, numbers=(0,), desk=None, **own):
        link = LinkOptions(devices=3, dimension=len(self.learner.initial_weights))
        own = RunOptions.parse({"dataset": "own.npz"} | own)
        return OwnLearner(own, self.recipe, link, list(numbers), desk)


def updates_on_node(host, numbers, batches, round_number, **own):
    learner = host.node(numbers, desk := Desk(), **own)
    details = {"samples": batches.samples.tolist(), "local_step": 0.1}
    details["total"] = len(host.data.train.labels)
    task = Task(1, round_number, host.learner.initial_weights, [*range(len(numbers))], details)
    desk.post(task)
    learner.start()
    results = desk.results(task, 60)
    learner.release()
    return list(results.values())


@pytest.mark.parametrize(
    ("run", "own"),
    [
        ({"model": "paper-cnn"}, {}),
        ({"model": "paper-cnn", "partition": "dirichlet", "local_steps": 2, "seed": 3}, {}),
        ({"loss": "models.py:half"}, {"model": "models.py:linear", "loss": "models.py:half"}),
    ],
    ids=str,
)
def test_with_a_public_set_it_makes_the_hosts_own_gradients(run, own, data_dir, monkeypatch):
    monkeypatch.setattr("fl_bridge.data.idx.identify", lambda splits: "fashion-mnist")
    public = {"dataset": "fashion-mnist", "data_dir": data_dir}
    host = Host(**public, **run)
    batches = Batches.of(host.data, host.options)
    due = host.learner.updates(host.learner.initial_weights, batches.of_round(250), 250, 0.1)
    found = updates_on_node(host, [0, 2], batches, 250, **public, **own)
    np.testing.assert_array_equal(found, due[[0, 2]])


@pytest.mark.parametrize(
    ("model", "inputs"),
    [
        ("linear", lambda rng: rng.integers(256, size=(30, 5, 5), dtype=np.uint8)),
        ("linear", lambda rng: 1.7e9 + rng.normal(size=(30, 4))),
        ("tokens", lambda rng: rng.integers(9, size=(30, 6))),
        ("colour", lambda rng: rng.normal(size=(30, 5, 5))),
        ("Sequence", lambda rng: rng.normal(size=(30, 7, 3)) * [1, 10, 100]),
    ],
)
def test_its_inputs_get_the_hosts_form_and_scaling(model, inputs, rng):
    x, y = inputs(rng), np.arange(30) % 3
    np.savez("tests", x=x, y=y)
    np.savez("own", x=x[y == 2], y=y[y == 2])
    host = Host(model=f"models.py:{model}")
    own = host.read_on_node("own.npz").data.train
    assert len(host.data.test.labels) == 30
    assert own.inputs.dtype == host.data.test.inputs.dtype
    np.testing.assert_array_equal(own.inputs, host.data.test.inputs[y == 2])
    assert set(own.labels) == {2}


def write_images(folder, classes, size=(6, 6), mode="RGB"):
    for shade, name in enumerate(classes, 1):
        Path(folder, name).mkdir(parents=True)
        for number in range(3):
            image = Image.new("RGB", size, (50 * shade, 90, 20 * number)).convert(mode)
            image.save(Path(folder, name, f"{number}.png"))


@pytest.mark.parametrize("hosts", ["tests", "tests/test"])
def test_a_folder_with_some_classes_is_mapped_by_name(hosts):
    write_images(hosts, ["ant", "Bee", "cat"])
    write_images("one", ["CAT"], (9, 7), "L")
    write_images("split/train", ["bee", "cat"])
    write_images("split/test", ["dog"])
    host = Host("tests")
    assert host.recipe.schema.targets.names == ("Bee", "ant", "cat")
    one, split = (host.read_on_node(name).data for name in ("one", "split"))
    assert (one.train.labels.tolist(), one.input_shape) == ([2] * 3, (3, 6, 6))
    assert "resized to the training host's 6 × 6" in "".join(one.notes)
    assert split.train.labels.tolist() == [0, 0, 0, 2, 2, 2]


def test_the_host_uses_only_the_test_split(rng):
    x = rng.normal(size=(30, 4))
    np.savez("tests", x_train=x + 100, y_train=[0, 1] * 15, x_test=x[:8], y_test=[0, 1] * 4)
    host = Host()
    assert len(host.data.train.labels) == 8
    np.testing.assert_allclose(host.recipe.schema.form.offset, x[:8].mean(axis=0))


def test_a_table_is_read_by_the_hosts_columns(rng):
    rows = [
        f"{n},{rng.normal():.3f},{['red', 'green', 'blue'][n % 3]},{'NY'[n % 2]}" for n in range(40)
    ]
    Path("tests.csv").write_text("\n".join(["id,size,colour,sold", *rows]))
    own = "Sold;Colour;extra;size\r\nY;RED;a;1,5\r\nY;pink;b;\r\nY;green;c;2,5\r\n"
    Path("own.csv").write_text(own, "utf-16")
    host = Host("tests.csv", label_column="sold", standardise=False)
    data = host.read_on_node("own.csv").data
    assert data.train.inputs.tolist() == [[1.5, 0, 0, 1], [2, 0, 0, 0], [2.5, 0, 1, 0]]
    assert data.train.labels.tolist() == [1, 1, 1]
    assert "has no 'pink'" in "".join(data.notes)
    Path("own.csv").write_text("sold,colour\nY,red\nN,red")
    with pytest.raises(MismatchError, match="lacks the training host's column size"):
        host.read_on_node("own.csv")


@pytest.mark.parametrize(
    ("loss", "labels"),
    [
        ("mse", 1e6 + 50 * np.arange(30.0)),
        ("bce", np.array(["no", "yes"] * 15)),
        ("bce", np.eye(3)[np.arange(30) % 3] + np.eye(3)[np.arange(30) % 2] > 0),
        ("cross-entropy", np.eye(3)[np.arange(30) % 3]),
        ("cross-entropy", np.array(["2", "10", "x"] * 10)),
    ],
)
def test_its_labels_mean_what_the_hosts_do(loss, labels, rng):
    x = rng.normal(size=(30, 4))
    np.savez("tests", x=x, y=labels)
    np.savez("own", x=x[1::6], y=labels[1::6])
    host = Host(loss=loss)
    found = host.read_on_node("own.npz").data.train.labels
    assert found.dtype == host.data.test.labels.dtype
    np.testing.assert_array_equal(found, host.data.test.labels[1::6])


def test_a_node_shares_its_data_among_its_devices(rng):
    x = rng.normal(size=(9, 4))
    np.savez("own", x=x, y=[0] * 9, who=list("bbbbbbaaa"))
    host = Host()
    given = host.read_on_node("own.npz", (0, 1), device_column="who").owned
    assert [own.tolist() for own in given] == [[6, 7, 8], [0, 1, 2, 3, 4, 5]]
    even = host.read_on_node("own.npz", (0, 1)).owned
    assert ([*map(len, even)], sorted(np.concatenate(even))) == ([5, 4], [*range(9)])


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (np.ones((6, 5)), [0] * 6, r"shape \(5,\), and the training host's \(4,\)"),
        (np.ones((6, 4)), [7] * 6, "class 7 is not among the training host's, which are 0, 1, 2"),
        (np.ones((6, 4)), np.eye(2)[[0, 1] * 3], "one-hot labels have 2 columns"),
        (np.ones((6, 4)), ["cat"] * 6, "class cat is not among"),
        (np.full((6, 4), 200, np.uint8), [0] * 6, "only one side has bytes"),
    ],
)
def test_data_that_does_not_fit_is_a_mismatch(x, y, message):
    np.savez("own", x=x, y=y)
    with pytest.raises(MismatchError, match=message):
        Host().read_on_node("own.npz")


def test_bad_data_is_no_mismatch_and_another_unit_is_pointed_out():
    np.savez("own", x=np.full((6, 4), np.nan), y=[0] * 6)
    with pytest.raises(InputError, match="NaN") as caught:
        Host().read_on_node("own.npz")
    assert not isinstance(caught.value, MismatchError)
    np.savez("own", x=np.full((6, 4), 50.0), y=[0] * 6)
    assert "over 10 times larger" in Host().read_on_node("own.npz").warnings[0]


def test_measurements_that_are_taken_for_classes_stay_on_the_node(caplog):
    np.savez("own", x=np.ones((2, 4)), y=[762.13, 766.5])
    with pytest.raises(MismatchError, match="^2 of its labels are not among[^7]*$"):
        Host().read_on_node("own.npz")
    assert "766.5" in caplog.text


def test_targets_and_columns_in_another_unit_do_not_pass(rng):
    def write(name, unit, factor):
        rows = (f"{rng.normal(70, 9):.1f} {unit},{factor * rng.uniform(1, 99)}" for _ in range(30))
        Path(name).write_text("\n".join(["weight,target", *rows]))
        return name

    host = Host(write("tests.csv", "kg", 1), loss="mse")
    assert not host.read_on_node(write("own.csv", "kg", 1), loss="mse").warnings
    for factor in (1000, 0.001):
        assert "Its target is far" in host.read_on_node(write("own.csv", "kg", factor)).warnings[0]
    with pytest.raises(MismatchError, match="weight is in lb, and the training host's in kg"):
        host.read_on_node(write("own.csv", "lb", 1), loss="mse")


@pytest.mark.parametrize(
    ("change", "column"),
    [
        (lambda t, h: (t, h), None),
        (lambda t, h: (t[t > 25], h[t > 25]), None),  # a node in a warm place
        (lambda t, h: (1.8 * t + 32, h), "celsius"),
        (lambda t, h: (np.r_[-999999, t[1:]], h), "celsius"),
        (lambda t, h: (t, h / 100), "humidity"),
    ],
)
def test_one_column_in_another_unit_is_named_and_its_figures_stay(change, column, rng):
    def write(name, celsius, humidity):
        rows = zip(celsius, humidity, strict=True)
        lines = (f"{'abc'[n % 3]},{t:.1f},{h:.3f},{n % 2}" for n, (t, h) in enumerate(rows))
        Path(name).write_text("\n".join(["site,celsius,humidity,label", *lines]))
        return name

    hosts, own = rng.normal([[20], [50]], [[5], [15]], (2, 2, 200))
    held = Host(write("tests.csv", *hosts)).read_on_node(write("own.csv", *change(*own)))
    named = [warning for warning in held.warnings if "far from" in warning]
    assert [warning.split(" is far")[0] for warning in named] == [f"Its column {column}"] * bool(
        column
    )
    assert (f"Its column {column} goes from" in "".join(held.data.notes)) == bool(column)
    assert "999" not in "".join(held.warnings)


def test_images_of_16_bits_get_the_hosts_8():
    write_images("tests", ["ant", "bee"], mode="L")
    Path("deep/ant").mkdir(parents=True)
    pixels = np.asarray(Image.open("tests/ant/0.png"))
    for name in ("0", "1"):
        Image.fromarray(257 * pixels.astype(np.uint16)).save(f"deep/ant/{name}.png")
    host = Host("tests")
    np.testing.assert_array_equal(
        host.read_on_node("deep").data.train.inputs[0], host.data.test.inputs[0]
    )


def test_a_file_that_has_changed_since_it_was_imported_is_refused(tmp_path):
    Path("helper.py").write_text("A = 1\n")
    Path("models.py").write_text(MODELS + "import helper\n")
    code = LoadedCode(["mnist", f"{tmp_path}/models.py:linear"])
    Path("models.py").write_text(MODELS + "import helper  # this file is run anew\n")
    code.check()
    Path("helper.py").write_text("A = 2\n")
    with pytest.raises(InputError, match="helper.py has changed since.*Start the node again"):
        code.check()


def test_a_schemes_imports_must_be_the_runs(tmp_path):
    for side, value in (("host", 1), ("same", 1), ("other", 2)):
        Path(side).mkdir()
        Path(side, "gain.py").write_text(f"GAIN = {value}\n")
        Path(side, "idea.py").write_text(
            "import gain\nfrom ota_blocks.schemes.energy import Energy\nclass Idea(Energy): pass"
        )
    options = LinkOptions(scheme=f"{tmp_path}/host/idea.py:Idea")
    run = welcome.scheme_of_run(options.make_scheme()) | {"link": welcome.link_of_run(options)}
    assert "same" in welcome.link_for_run(run, [f"{tmp_path}/same/idea.py:Idea"]).scheme
    with pytest.raises(InputError, match="a file that the scheme Idea imports is not the run's"):
        welcome.link_for_run(run, [f"{tmp_path}/other/idea.py:Idea"])


def test_code_is_matched_by_hash_and_never_named_by_path(tmp_path):
    Path("helper.py").write_text("A = 1\n")
    Path("models.py").write_text(MODELS + "import helper\n")
    host = Host()
    assert str(tmp_path) not in host.told
    with pytest.raises(MismatchError, match="the model linear, which the node lacks"):
        host.node()
    with pytest.raises(MismatchError, match="it has the model mlp, and the run has linear"):
        host.node(model="mlp")
    Path("helper.py").write_bytes(b"A = 1\r\n")
    host.node(model="models.py:linear")
    Path("helper.py").write_text("A = 2\n")
    with pytest.raises(MismatchError, match="SHA-256 begins"):
        host.node(model="models.py:linear")


@pytest.mark.parametrize("named", ["models.py:linear", "models:linear", "os:abort"])
def test_a_host_cannot_choose_code(named):
    host = Host(model="mlp")
    for field in ("model", "loss"):
        host.recipe = Recipe.from_json(json.loads(host.told) | {field: named})
        with pytest.raises(MismatchError, match="which the node lacks"):
            host.node()


def test_frozen_parameters_must_be_the_hosts():
    Path("pretrained").write_text("1")
    host = Host(model="models.py:frozen")
    host.node(model="models.py:frozen")
    Path("pretrained").write_text("2")
    with pytest.raises(MismatchError, match="frozen 0.weight differs"):
        host.node(model="models.py:frozen")


@pytest.mark.parametrize(
    ("model", "message"),
    [("spectral", "changes its buffer weight_u"), ("Clamped", "changes its own parameters")],
)
def test_a_model_that_needs_more_than_updates_is_refused(model, message):
    host = Host(model=f"models.py:{model}")
    with pytest.raises(InputError, match=message):
        check_model_fits_nodes(host.learner, host.data, host.options)


def test_the_host_measures_batch_norms_statistics_itself(rng):
    host = Host(model="models.py:normed")
    check_model_fits_nodes(host.learner, host.data, host.options)
    weights = rng.normal(size=len(host.learner.initial_weights)).astype(np.float32)
    for each in (2 * weights, weights):  # nothing is left of an earlier measurement
        host.learner.measure_statistics(each)
    first, norm, _ = host.learner.model
    values = first(torch.from_numpy(host.data.test.inputs)).detach()
    np.testing.assert_allclose(norm.running_mean, values.mean(0), rtol=1e-4)
    np.testing.assert_allclose(norm.running_var, values.var(0), rtol=1e-4)
    assert norm.momentum == 0.1
