import pytest


@pytest.mark.parametrize(
    ("file", "named", "cure"),
    [
        ("a.sigmf", "a.sigmf", "Unpack it with `tar -xf"),
        ("a.sigmf", "a", "Unpack it with `tar -xf"),
        ("a.sigmf.xz", ".", "Unpack it with `tar -xf"),
        ("a.sigmf.zip", "a.sigmf.zip", "Unpack it with `unzip"),
        ("a.sigmf-data", "a.sigmf-data", "no .sigmf-meta file beside it"),
        ("a.sigmf", "b.sigmf", "there is no recording"),
    ],
)
def test_a_recording_in_another_form_is_not_called_missing(ota_fl, tmp_path, file, named, cure):
    (tmp_path / file).write_bytes(bytes(1024))
    result = ota_fl("replay", tmp_path / named, "--out", tmp_path / "out")
    assert (result.status, cure in result.err) == (2, True), result.err
