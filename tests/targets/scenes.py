"""Made-up scenes with known targets."""

import cv2
import numpy as np

import streamer

NOISE = {np.uint8: 2.0, np.uint16: 6.0}


def sky(shape=(192, 256)):
    """Scenes are in deviations of the noise, until `sensed`."""
    return np.zeros(shape) + np.linspace(0, 6, shape[0])[:, None]


def ground(shape, seed=0):
    texture = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=shape), (0, 0), 5)
    return texture * 4 / texture.std()


def with_blob(scene, x, y, height, sigma=1.2):
    rows, columns = np.ogrid[: scene.shape[0], : scene.shape[1]]
    return scene + height * np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / (2 * sigma**2))


def sensed(scene, seed=0, dtype=np.uint16, noise=None):
    noisy = scene + np.random.default_rng(seed).normal(size=scene.shape)
    counts = noisy * (noise or NOISE[dtype]) + (80 if dtype == np.uint8 else 8000)
    return counts.round().clip(0, np.iinfo(dtype).max).astype(dtype)


def patchy_map(seed=0):
    """Its counts and where it has none. It has one target, and an island of plain ground."""
    counts = sensed(with_blob(ground((192, 256)), 70, 50, 30), seed)
    no_data = np.zeros(counts.shape, bool)
    no_data[100:] = True
    no_data[140:148, 120:128] = False
    counts[no_data] = 7000
    return counts, no_data


def with_lettering(image, scale):
    """What a drone burns into its 8-bit feed: lines of text, cross-hairs and corner marks."""
    height, width = image.shape
    lines = "ALT 120.5m  SPD 4.2 m/s", "2024-05-17 21:04:33", "N 47.1234 E 8.5678", "REC  IR 2x"
    corners = (8, 25), (8, height - 12), (width // 2 - 30, 60), (width - 150, height - 50)
    for line, corner in zip(lines, corners, strict=True):
        cv2.putText(image, line, corner, cv2.FONT_HERSHEY_SIMPLEX, scale, 255, 1, cv2.LINE_AA)
    x, y, thickness = width // 2, height // 2, 1 + (scale > 0.6)
    for u, v in ((1, 0), (-1, 0), (0, 1), (0, -1)):
        cv2.line(image, (x + 6 * u, y + 6 * v), (x + 24 * u, y + 24 * v), 255, thickness)
        cv2.drawMarker(image, (x + 90 * u, y + 90 * v), 255, cv2.MARKER_CROSS, 14, thickness)
    return image


def centre(target):
    """As a pixel's column and row."""
    return target["x"] + (target["width"] - 1) / 2, target["y"] + (target["height"] - 1) / 2


def followed(frames, enhancer="auto", **settings):
    done = []
    with streamer.Pipeline(
        enhancer, publish=None, live=False, on_frame=done.append, targets=True, **settings
    ) as pipeline:
        for frame in frames:
            pipeline.push(frame)
    return [frame.meta["targets"] for frame in done]
