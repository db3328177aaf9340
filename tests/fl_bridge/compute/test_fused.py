"""The fused CNN against PyTorch's autograd."""

import math
import pickle

import numpy as np
import pytest
import torch
from torch.nn.functional import cross_entropy
from torch.nn.utils import parameters_to_vector

from fl_bridge.compute.fused import FusedCnn
from fl_bridge.compute.models import paper_cnn

SAMPLES = 53


@pytest.fixture
def model():
    torch.manual_seed(0)
    return paper_cnn().requires_grad_(False)


@pytest.fixture
def images():
    return np.random.default_rng(1).standard_normal((SAMPLES, 1, 28, 28), np.float32)


@pytest.fixture
def labels():
    return np.random.default_rng(2).integers(10, size=SAMPLES)


@pytest.fixture
def cnn(images, labels):
    return FusedCnn(images, labels, images, labels)


def weights_of(model):
    return parameters_to_vector(model.parameters()).detach().numpy()


def draw_batches(devices=3, batch_size=7):
    return np.random.default_rng(3).integers(SAMPLES, size=(devices, batch_size))


def assert_matches_autograd(model, images, labels, batches):
    model.requires_grad_(True)
    gradients = FusedCnn(images, labels, images, labels).gradients(weights_of(model), batches)
    assert gradients.dtype == np.float32
    for gradient, batch in zip(gradients, batches, strict=True):
        loss = cross_entropy(model(torch.tensor(images[batch])), torch.tensor(labels[batch]))
        expected = parameters_to_vector(torch.autograd.grad(loss, list(model.parameters())))
        np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=2e-6)
    return gradients


@pytest.mark.parametrize("shape", [(1, 1), (10, 5), (3, 7), (1, 16), (2, 37), (35, 1)])
def test_gradients_match_autograd(model, images, labels, shape):
    gradients = assert_matches_autograd(model, images, labels, draw_batches(*shape))
    assert gradients[:, :150].any(), "the gradient should reach the first layer"


def test_flat_backgrounds_match_autograd(model, images, labels):
    framed = np.full_like(images, -0.42)
    framed[..., 9:19, 9:19] = images[..., 9:19, 9:19]
    assert_matches_autograd(model, framed, labels, draw_batches())


def test_the_first_of_tied_maxima_gets_the_gradient(model, images, labels):
    # Few levels and exact sums make unlike patches tie, so that it matters which one wins.
    for layer in model[0], model[3]:
        layer.weight.copy_(torch.randint(-1, 2, layer.weight.shape) / 4)
        layer.bias.fill_(0.25)
    gradients = assert_matches_autograd(model, np.float32(images > 1), labels, draw_batches())
    assert gradients[:, :150].any()


@pytest.mark.parametrize("bias", [0.0, -1.0])
@pytest.mark.parametrize("layer", [0, 3, 7])
def test_dead_relus_pass_no_gradient(model, images, labels, layer, bias):
    model[layer].weight.zero_()
    model[layer].bias.fill_(bias)
    gradients = assert_matches_autograd(model, images, labels, draw_batches())
    assert not gradients[:, : len(weights_of(model[: layer + 1]))].any()


@pytest.mark.parametrize("size", [1, 16, SAMPLES])
@pytest.mark.parametrize("scale", [1, 3, 30])
def test_evaluate_matches_torch(model, images, labels, size, scale):
    for parameter in model.parameters():
        parameter *= scale
    logits = model(torch.tensor(images[:size]))
    predicted = logits.argmax(1).numpy()
    test_labels = np.where(np.arange(size) % 2, predicted, labels[:size])

    cnn = FusedCnn(images, labels, images[:size], test_labels)
    accuracy, loss = cnn.evaluate(weights_of(model))

    assert type(accuracy) is type(loss) is float
    assert accuracy == np.mean(predicted == test_labels)
    assert loss == pytest.approx(cross_entropy(logits, torch.tensor(test_labels)).item(), rel=1e-4)


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("index", [0, 150, 156, 456, 458, 1418, 1448, 1757])
def test_one_non_finite_weight_shows_everywhere(model, cnn, index, value):
    weights = weights_of(model)
    weights[index] = value
    assert np.isnan(cnn.gradients(weights, draw_batches())).all()
    assert math.isnan(cnn.evaluate(weights)[1])


def test_overflow_from_finite_weights_shows(model, cnn):
    weights = weights_of(model) * np.float32(1e25)
    assert not np.isfinite(cnn.gradients(weights, draw_batches())).all(axis=1).any()
    assert not math.isfinite(cnn.evaluate(weights)[1])


def test_a_nan_pixel_spoils_only_its_own_device(model, images, labels):
    images[1, 0, 14, 14] = math.nan
    cnn = FusedCnn(images, labels, images, labels)
    gradients = cnn.gradients(weights_of(model), np.array([[0], [1], [2]]))
    assert np.isfinite(gradients).all(axis=1).tolist() == [True, False, True]


def test_results_depend_on_neither_earlier_calls_nor_other_devices(model, cnn):
    weights, batches = weights_of(model), draw_batches(10, 5)
    gradients, scores = cnn.gradients(weights, batches), cnn.evaluate(weights)
    cnn.gradients(weights * np.float32(1e25), batches)
    np.testing.assert_array_equal(cnn.gradients(weights, batches[3:4]), gradients[3:4])
    np.testing.assert_array_equal(cnn.gradients(weights, batches[::-1]), gradients[::-1])
    assert cnn.evaluate(weights) == scores


def test_a_pickled_copy_gives_the_same_results(model, cnn):
    copy, weights, batches = pickle.loads(pickle.dumps(cnn)), weights_of(model), draw_batches()
    np.testing.assert_array_equal(copy.gradients(weights, batches), cnn.gradients(weights, batches))
    assert copy.evaluate(weights) == cnn.evaluate(weights)


@pytest.mark.parametrize("batches", [[[-1]], [[SAMPLES]], [[0.5]], [[]], [0], [[[0]]]])
def test_bad_batches_are_refused(model, cnn, batches):
    with pytest.raises(ValueError, match="batches"):
        cnn.gradients(weights_of(model), np.array(batches))


@pytest.mark.parametrize("shape", [(1,), (1757,), (1, 1758)])
def test_bad_weights_are_refused(cnn, shape):
    with pytest.raises(ValueError, match="weights"):
        cnn.gradients(np.zeros(shape, np.float32), draw_batches())
    with pytest.raises(ValueError, match="weights"):
        cnn.evaluate(np.zeros(shape, np.float32))


def test_bad_data_is_refused(images, labels):
    with pytest.raises(ValueError, match="train_images"):
        FusedCnn(images[:, 0], labels, images, labels)
    with pytest.raises(ValueError, match="train_labels"):
        FusedCnn(images, labels[1:], images, labels)
    with pytest.raises(ValueError, match="test_labels"):
        FusedCnn(images, labels, images, labels + 1)
    with pytest.raises(ValueError, match="test_labels"):
        FusedCnn(images, labels, images[:0], labels[:0])
