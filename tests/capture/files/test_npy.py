import numpy as np
import pytest

from streamer.radiometry import Linear
from tests.capture.files.makers import npz
from tests.capture.files.samples import counts, npy, read, refusal, stack, tiff, write

CELSIUS = (counts() / 100 - 160).round(2)


@pytest.fixture
def saved(tmp_path):
    return lambda array: write(tmp_path / "a.npy", npy(np.asanyarray(array)))


@pytest.mark.parametrize(
    "form",
    [
        lambda array: array,
        lambda array: array.astype(">u2"),
        lambda array: array.astype(np.int16),
        lambda array: array.astype(np.int64),
        lambda array: array[..., None],
        lambda array: np.stack([array] * 3, axis=-1),
        np.asfortranarray,
    ],
)
@pytest.mark.parametrize("array", [counts(), stack(3)], ids=["frame", "stack"])
def test_counts_in_every_form(saved, form, array):
    result = read(saved(form(array)))
    assert result.raw.dtype == np.uint16
    np.testing.assert_array_equal(result.raw, array.reshape(-1, 24, 32))
    assert (result.source.info.frame_count, result.warnings) == (len(result.frames), [])


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (np.zeros(5), "shape (5,)"),
        (np.zeros((0, 4, 4)), "shape"),
        (np.zeros((2, 5, 5, 5)), "shape"),
        (np.zeros((4, 4), complex), "complex"),
        (np.array([[{}, {}]], object), "object"),
        (np.array([[0, 70000]]), "16 bits"),
        (np.full((2, 2), np.nan), "no pixel"),
        (np.zeros((1, 20000), np.uint8), "past the limit"),
    ],
)
def test_refusals(saved, array, words):
    assert words in refusal(saved(array))


def test_a_cut_stack(tmp_path):
    result = read(write(tmp_path / "a.npy", npy(stack(5))[:-2000]))
    np.testing.assert_array_equal(result.raw, stack(3))
    assert "after 3 of 5 frames" in result.warnings[0]
    assert result.source.dropped == 2


def test_negative_counts_are_shifted_and_stay_so(saved):
    values = np.int16([[[-500, 100]], [[0, 100]]])
    result = read(saved(values), scale=0.01, offset=0)
    np.testing.assert_array_equal(result.raw, values.astype(int) + 32768)
    np.testing.assert_allclose(
        [frame.celsius() for frame in result.frames], values / 100, atol=1e-5
    )
    assert len(result.warnings) == 1


@pytest.mark.parametrize("dtype", ["f4", ">f4", "f8"])
def test_two_decimals_are_exact_and_the_calibration_is_steady(saved, dtype):
    celsius = np.array([CELSIUS, CELSIUS + 100, CELSIUS - 50])
    result = read(saved(celsius.astype(dtype)))
    np.testing.assert_allclose([frame.celsius() for frame in result.frames], celsius, atol=1e-5)
    assert {frame.calibration for frame in result.frames} == {Linear(0.01, -273.15)}
    assert not result.warnings


@pytest.mark.parametrize(
    ("low", "high", "error"),
    [
        (-273.15, 382.2, 0.005),
        (500, 1155, 0.005),
        (-40, 615.3, 0.005),
        (0, 1200, 0.01),
        (0, 3000, 0.025),
    ],
)
def test_the_error_for_any_span(saved, low, high, error):
    celsius = np.linspace(low, high, 10_000).reshape(100, 100)
    result = read(saved(celsius))
    assert np.abs(result.frames[0].celsius() - celsius).max() <= error + 2e-4
    assert bool(result.warnings) == (error > 0.005)


def test_a_file_has_one_scale_and_the_next_gets_fine_steps_again(tmp_path):
    write(tmp_path / "1.npy", npy(np.float32([[[20, 30]], [[20, 1500]], [[20, np.nan]]])))
    write(tmp_path / "2.npy", npy(np.float32([[20, 30]])))
    frames = read(tmp_path).frames
    assert [frame.calibration.scale for frame in frames] == [0.05, 0.05, 0.05, 0.01]
    assert len({frame.raw[0, 0] for frame in frames[:3]}) == 1


def late_negative():
    values = np.full((4, 8, 8), 100, np.int16)
    values[2, 0, 0] = -1
    return values


def as_table(frames):
    rows = ["\n".join(",".join(map(str, row)) for row in frame) for frame in frames]
    return "Unit: counts\n" + "\n\n".join(rows)


@pytest.mark.parametrize(
    "files",
    [
        {"a.npy": npy(late_negative())},
        {"a.npz": npz(*late_negative())},
        {"a.csv": as_table(late_negative())},
        {f"{n}.npy": npy(frame) for n, frame in enumerate(late_negative())},
        {"a.tif": tiff(late_negative(), photometric="minisblack")},
        {f"{n}.tif": tiff(frame) for n, frame in enumerate(late_negative())},
    ],
    ids=["npy", "npz", "table", "folder", "TIFF pages", "TIFF folder"],
)
def test_a_late_negative_value_shifts_every_frame(tmp_path, files):
    for name, data in files.items():
        write(tmp_path / name, data)
    np.testing.assert_array_equal(read(tmp_path).raw, late_negative().astype(int) + 32768)
    assert read(tmp_path, start=0.1).raw[:, 0, 0].tolist() == [32868]


def test_float_frames_are_all_counts_or_all_temperatures(saved):
    values = stack(4).astype(np.float32)
    values[0], values[2, 0, 0] = 0, 0
    result = read(saved(values))
    np.testing.assert_array_equal(result.raw, values)
    assert {frame.calibration for frame in result.frames} == {None}


@pytest.mark.parametrize("nothing", [np.nan, np.inf, -np.inf, -9999, -3.4e38])
def test_pixels_without_a_value_take_the_lowest(saved, nothing):
    result = read(saved(np.float32([[nothing, 21.5], [30, 25]])))
    np.testing.assert_allclose(result.frames[0].celsius(), [[21.5, 21.5], [30, 25]], atol=1e-5)
    assert "no value" in result.warnings[0]


def test_kelvin_is_pointed_out_and_scale_and_offset_cure_it(saved):
    path = saved(CELSIUS + 273.15)
    assert "kelvin" in read(path).warnings[0]
    result = read(path, scale=1, offset=-273.15)
    np.testing.assert_allclose(result.frames[0].celsius(), CELSIUS, atol=1e-5)
    assert not result.warnings


def test_counts_saved_as_floats_are_not_called_temperatures(saved):
    result = read(saved(counts().astype(np.float32)))
    np.testing.assert_array_equal(result.raw, [counts()])
    assert result.frames[0].calibration is None
    assert "counts" in result.warnings[0]
