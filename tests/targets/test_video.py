import numpy as np
import pytest

import streamer
from tests.targets.scenes import (
    centre,
    followed,
    ground,
    patchy_map,
    sensed,
    sky,
    with_blob,
    with_lettering,
)


def flight(path, height=30, dtype=np.uint16):
    """A frame for each place, or with nothing in it for None."""
    return [
        sensed(with_blob(sky(), *place, height) if place else sky(), seed, dtype)
        for seed, place in enumerate(path)
    ]


def ids(found):
    return [[target["id"] for target in targets] for targets in found]


def panned(speed, count=24):
    """The ground has a lamp on it, and something that walks down the picture."""
    land = with_blob(ground((256, 720)), 300, 70, 80)
    for n in range(count):
        scene = with_blob(land, 290, 130 + 2 * n, 80)
        yield sensed(scene[:, speed * n : speed * n + 320], n)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("speed", [0, 1, 6, 16])
def test_a_target_is_confirmed_in_its_third_frame_and_keeps_its_id(speed, dtype):
    path = [(20 + speed * n, 90) for n in range(14)]
    found = followed(flight(path, dtype=dtype))
    assert ids(found) == [[]] * 2 + [[1]] * 12
    for (target,), place in zip(found[2:], path[2:], strict=True):
        assert centre(target) == pytest.approx(place, abs=1)


def test_a_flash_is_not_a_target():
    assert not any(followed(flight([None, None, (50, 50), (50, 50), None, None, None])))


@pytest.mark.parametrize(("hidden", "after"), [(5, 1), (20, 1), (60, 2)])
def test_an_id_outlasts_a_short_occlusion_only(hidden, after):
    path = [None if 10 <= n < 10 + hidden else (20 + 2 * n, 90) for n in range(hidden + 15)]
    found = ids(followed(flight(path)))
    assert found[9] == [1] and not any(found[10 : 10 + hidden]) and found[-1] == [after]


def test_two_that_cross_keep_their_ids():
    scenes = (
        with_blob(with_blob(sky(), 60 + 3 * n, 70 + n, 30), 180 - 3 * n, 70 + n, 30)
        for n in range(40)
    )
    found = followed(sensed(scene, seed) for seed, scene in enumerate(scenes))
    first, last = ([t["id"] for t in sorted(found[n], key=centre)] for n in (5, -1))
    assert len(first) == 2 and last == first[::-1]


@pytest.mark.parametrize("speed", [0, 3, 10])
def test_ids_are_kept_while_the_camera_pans(speed):
    assert ids(followed(panned(speed)))[3:] == [[1, 2]] * 21


def test_ids_are_kept_when_the_camera_shakes():
    land = with_blob(ground((320, 400)), 200, 150, 80)
    corners = [(40, 30)] * 8 + [(54, 22), (40, 34), (28, 26), (42, 18)] * 2
    frames = (sensed(land[y : y + 256, x : x + 320], n) for n, (x, y) in enumerate(corners))
    assert ids(followed(frames))[2:] == [[1]] * 14


@pytest.mark.parametrize("speed", [0, 3, 10])
def test_moving_means_over_the_ground_and_not_across_the_picture(speed):
    found = followed(panned(speed), target_moving=True)
    assert all(centre(target)[1] > 125 for targets in found for target in targets)
    assert all(found[-8:])


def test_a_thing_too_faint_for_a_still_is_found_by_its_motion():
    frames = flight([(20 + 3 * n, 90) for n in range(30)], height=5.5)
    assert sum(bool(streamer.find_targets(frame)) for frame in frames) < 10
    assert sum(map(bool, followed(frames))) >= 20


@pytest.mark.parametrize(("beside", "count"), [(0, 1), (40, 2)])
def test_a_standing_thing_that_a_still_shows_clearly_is_found(beside, count):
    scene = with_blob(with_blob(sky(), 60, 60, 9), 90, 60, beside)
    assert len(followed(sensed(scene, seed) for seed in range(10))[-1]) == count


def test_the_user_sets_the_sensitivity_and_the_sizes():
    frames = flight([(50, 50)] * 5)
    assert followed(frames)[-1]
    for settings in ({"target_sensitivity": 0.1}, {"target_min_size": 9}, {"target_max_size": 1}):
        assert not any(followed(frames, **settings))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_noise_gives_none(dtype):
    assert not any(followed(flight([None] * 60, dtype=dtype)))


@pytest.mark.parametrize("enhancer", ["auto", "tophat"])
@pytest.mark.parametrize(("dtype", "value"), [(np.uint8, 255), (np.uint8, 170), (np.uint16, 9000)])
def test_a_dead_pixel_gives_none(dtype, value, enhancer):
    frames = flight([None] * 20, dtype=dtype)
    for frame in frames:
        frame[40, 50] = frame[100:102, 200:202] = value
    assert not any(followed(frames, enhancer))


def test_a_single_pixel_that_moves_is_a_target():
    frames = flight([None] * 10)
    for n, frame in enumerate(frames):
        frame[40, 50 + n] += 300
    assert ids(followed(frames))[4:] == [[1]] * 6


def test_a_shutter_frame_gives_none_and_the_id_outlasts_it():
    frames = [
        streamer.Frame(raw=raw, index=n, meta={"shutter": 8 <= n < 14})
        for n, raw in enumerate(flight([(20 + 2 * n, 90) for n in range(18)]))
    ]
    assert ids(followed(frames))[2:] == [[1]] * 6 + [[]] * 6 + [[1]] * 4


def test_a_camera_that_sends_each_frame_thrice_is_followed():
    frames = [frame for frame in flight([(20 + 9 * n, 90) for n in range(12)]) for _ in range(3)]
    assert ids(followed(frames))[8:] == [[1]] * 28


def test_a_flash_in_a_frame_that_is_sent_thrice_is_not_a_target():
    frames = flight([None, (50, 50), None])
    assert not any(followed(frame for frame in frames for _ in range(3)))


def test_cross_hairs_give_none_and_four_lines_of_lettering_at_most_one():
    scenes = (with_blob(sky((384, 512)), 100 + 2 * n, 120, 25) for n in range(40))
    frames = (with_lettering(sensed(s, n, np.uint8), 0.5) for n, s in enumerate(scenes))
    found = followed(frames)[2:]
    assert ids(found)[:8] == [[1]] * 8
    assert all(1 in each for each in ids(found))
    strays = [target for targets in found for target in targets if target["id"] != 1]
    assert len({target["id"] for target in strays}) <= 1
    assert not [target for target in strays if 80 < target["y"] < 300]  # the cross-hairs' rows


def test_pixels_with_no_data_make_no_target():
    frames = (patchy_map(seed) for seed in range(4))
    found = followed(streamer.Frame(raw=raw, no_data=no_data) for raw, no_data in frames)
    assert [*map(centre, found[-1])] == [pytest.approx((70, 50), abs=1)]


@pytest.mark.parametrize(
    ("count", "settings", "warning"),
    [
        (1, {"targets": True}, "too few frames"),
        (3, {"target_moving": True}, "without --targets"),
        (3, {"target_moving": True, "targets": True}, None),
        (1, {"target_moving": True, "targets": False}, None),
    ],
)
def test_a_search_that_could_find_nothing_says_so(count, settings, warning, caplog):
    with streamer.Pipeline(publish=None, live=False, **settings) as pipeline:
        for frame in flight([(50, 50)] * count):
            pipeline.push(frame)
    said = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert [warning in each for each in said] == [True] * bool(warning)


def test_a_change_of_size_starts_anew():
    frames = flight([(50, 50)] * 8)
    found = followed(frames[:4] + [frame[:100, :120] for frame in frames[4:]])
    assert ids(found) == [[], [], [1], [1], [], [], [2], [2]]


def test_the_result_depends_on_neither_the_workers_nor_the_enhancement():
    frames = list(panned(3))
    expected = followed(frames, "tophat", workers=1)
    assert expected[-1]
    assert followed(frames, "tophat", workers=4) == expected
    assert followed(frames, lambda picture: 255 - picture, workers=2) == expected
    assert followed(frames, workers=3) == followed(frames, workers=1)


def test_slow_traffic_does_not_make_the_ground_creep():
    land, road = with_blob(ground((512, 640)), 200, 250, 80), ground((700, 90), 1)
    scenes = (np.hstack([road[n : n + 512], land[:, 90:]]) for n in range(60))
    found = followed((sensed(scene, n) for n, scene in enumerate(scenes)), target_moving=True)
    assert all(target["x"] < 100 for targets in found for target in targets)
