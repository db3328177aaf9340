from pathlib import Path

import pytest


@pytest.mark.slow
def test_sound_schemes_pass(ota_fl, example, powers):
    for flags in (["--estimator", "unbiased"], ["--scheme", powers, "--knowledge", "mean"]):
        result = ota_fl("check", *flags)
        assert (result.status, result.out.count("  ok "), result.err) == (0, 6, "")
    spread = ota_fl("check", "--scheme", example, "--repeats", 2)
    assert (spread.status, "take 1,758 symbols" in spread.out) == (0, True)
    assert "0.0 dB against the scheme coherent" in spread.out


IN_FLOWGRAPH = (
    '("gnuradio.gr" in __import__("sys").modules and "pytest" not in __import__("sys").modules)'
)
MISTAKES = {
    "odd sizes": ("(elements + 1) // 2", "max(1, elements // 2)", "transmit raised ValueError"),
    "zeros": ("to_symbols(values) *", "to_symbols(values / values.max()) *", "NaN"),
    "silence": ("np.repeat(spread", "np.repeat(0 * spread", "nothing but zeros"),
    "power": ("np.repeat(spread", "np.repeat(1e4 * spread", "too much power"),
    "own randomness": ("round.rng()", "np.random.default_rng()", "the second time"),
    "genie": (
        "to_symbols(values)",
        "to_symbols(values + values[::-1]) / 2",
        "other devices' values",
    ),
    "common precoder": (
        "    def scrambling",
        "    def precoder(self, h): return h.conj() / np.mean(abs(h) ** 2)\n    def scrambling",
        "other devices' channels",
    ),
    "side channel": (
        "return np.repeat(spread, self.repeats, axis=1)",
        "self.sent = spread.sum(axis=0); return spread",
        "has no attribute 'sent'",
    ),
    "share": (" * round.share", "", "It is biased: over 3,000 rounds its gain is 0.7"),
    "backends": ("gain = 1 /", f"gain = (1 + {IN_FLOWGRAPH}) /", "different estimates"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
@pytest.mark.slow
def test_a_mistake_is_found(ota_fl, example, tmp_path, mistake):
    right, wrong, finding = MISTAKES[mistake]
    code = Path(tmp_path, "copy.py").read_text().replace(right, wrong)
    if mistake == "side channel":
        code = code.replace("total.reshape", "self.sent.reshape")
    Path(tmp_path, "copy.py").write_text(code)
    result = ota_fl("check", "--scheme", example)
    first_failure = result.out.partition("  FAIL ")[2].splitlines()[0]
    assert (result.status, finding in first_failure) == (1, True), result.out


@pytest.mark.slow
def test_a_declared_bias_is_only_noted(ota_fl, example, tmp_path):
    code = Path(tmp_path, "copy.py").read_text().replace("gain = 1 /", "gain = 2 /")
    Path(tmp_path, "copy.py").write_text(code + "    is_unbiased = False")
    result = ota_fl("check", "--scheme", example)
    assert (result.status, "It is biased, as it declares" in result.out) == (0, True)


@pytest.mark.slow
def test_imports_that_a_node_may_lack_are_noted(ota_fl, example, tmp_path):
    (tmp_path / "beside.py").touch()
    imports = "import json, beside, zmq.auth\nfrom yaml import safe_load\nimport numpy as np"
    code = Path(tmp_path, "copy.py").read_text().replace("import numpy as np", imports)
    Path(tmp_path, "copy.py").write_text(code)
    result = ota_fl("check", "--scheme", example)
    assert (result.status, "It imports yaml, zmq, which" in result.out) == (0, True)
