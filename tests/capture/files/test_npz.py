import io
import zipfile

import numpy as np
import pytest

from streamer.capture.files import archives
from tests.capture.files.makers import npz
from tests.capture.files.samples import npy, read, refusal, stack, write


@pytest.mark.parametrize(
    "data",
    [
        npz(stack(12)),
        npz(np.asfortranarray(stack(12)), save=np.savez),
        npz(frames=stack(12), times=np.arange(12), lens=np.eye(3), notes=np.array([{}])),
        npz(**{f"frame{n}": stack(12)[n] for n in reversed(range(12))}),
    ],
    ids=["compressed", "by columns", "among others", "an array for each frame"],
)
def test_frames(tmp_path, data):
    result = read(write(tmp_path / "a", data).parent)
    np.testing.assert_array_equal(result.raw, stack(12))
    assert (result.source.info.frame_count, result.warnings) == (12, [])


def test_the_choice_of_array(tmp_path):
    path = write(tmp_path / "a.npz", npz(heat=stack(2), mask=stack(2) > 0))
    assert "--array from heat, mask" in refusal(path)
    assert "choose from heat, mask" in refusal(path, array="haet")
    np.testing.assert_array_equal(read(path, array="heat").raw, stack(2))


def test_pickles_and_bombs_are_refused(tmp_path, monkeypatch):
    path = tmp_path / "a.npz"
    assert "object" in refusal(write(path, npz(np.array([[{}, {}]]))))
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_BZIP2) as archive:  # it is unpacked with no bound
        archive.writestr("a.npy", npy(stack(1)))
    assert "savez_compressed" in refusal(write(path, file.getvalue()))
    monkeypatch.setattr(archives, "_MAX_UNPACKED_BYTES", 2**20)
    assert "past the limit" in refusal(write(path, npz(np.zeros((500, 500)))))
