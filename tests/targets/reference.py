"""The finder's kernels, written plainly."""

import cv2
import numpy as np

from streamer.targets import finder, outline
from streamer.targets.pyramid import CELL, RADIUS

EIGHT = [(0, 3), (0, -3), (3, 0), (-3, 0), (2, 2), (2, -2), (-2, 2), (-2, -2)]
SIXTEEN = [*EIGHT, *((a * u, b * v) for u, v in ((1, 3), (3, 1)) for a in (1, -1) for b in (1, -1))]


def halved(image):
    height, width = (side // 2 for side in image.shape)
    return image[: 2 * height, : 2 * width].reshape(height, 2, width, 2).mean(axis=(1, 3))


def blurred(image):
    weights = np.array([1, 2, 1]) / 4
    smooth = cv2.sepFilter2D(image * 1.0, -1, weights, weights, borderType=cv2.BORDER_REPLICATE)
    return np.pad(smooth, RADIUS, "edge")


def inner(smooth):
    return smooth[RADIUS:-RADIUS, RADIUS:-RADIUS]


def rings(smooth, offsets):
    return np.array([inner(np.roll(smooth, offset, (0, 1))) for offset in offsets])


def by_cell(plane, reduce):
    rows, columns = (range(0, side, CELL) for side in plane.shape)
    return np.array([[reduce(plane[y : y + CELL, x : x + CELL]) for x in columns] for y in rows])


def contrast_and_root_clutter(smooth):
    ring, middle = rings(smooth, EIGHT), inner(smooth)
    contrast = by_cell(middle - ring.max(axis=0), np.max).clip(0)
    return contrast, by_cell(abs(middle - ring.mean(axis=0)), np.mean) ** 0.5


def seeds(levels, ratio, rounding):
    found = []
    for number, (_, contrast, root) in enumerate(levels):
        calmest = 0
        if min(root.shape) > 4:
            sides = np.pad(root, 2, constant_values=np.inf)
            calmest = np.min(
                [sides[:-4, 2:-2], sides[4:, 2:-2], sides[2:-2, :-4], sides[2:-2, 4:]], 0
            )
        is_seed = contrast > ratio * (rounding + calmest**2)
        found += [[contrast[y, x], number, x, y] for y, x in np.argwhere(is_seed)]
    return np.array(found)


def window(box, by=0, unit=1):
    """The slices of a box that is grown by some pixels, in cells of `unit` pixels."""
    left, top, right, bottom = box
    return tuple(
        slice(max((start - by) // unit, 0), max(-(-(end + by) // unit), 0))
        for start, end in ((top, bottom), (left, right))
    )


def clutter_around(root, box, by, scale, reach):
    is_taken = np.zeros(root.shape, bool)
    is_taken[window(box, by + reach * CELL * scale, CELL * scale)] = True
    is_taken[window(box, by, CELL * scale)] = False
    taken = root[is_taken & (root >= 0)]
    return float(taken.mean()) ** 2 if taken.size else 0


def runs(mask):
    return np.count_nonzero(np.diff(mask.astype(int), prepend=0) > 0)


def flooded(image, smooth, x, y, level, longest):
    parts = cv2.connectedComponents((inner(smooth) >= level).view(np.uint8), connectivity=4)[1]
    joined, reach = parts == parts[y, x], int(min(longest, outline.LONGEST))
    left, top, width, height = cv2.boundingRect((joined & (image >= level)).view(np.uint8))
    if width and max(width, height) <= reach >= abs(np.argwhere(joined) - (y, x)).max():
        return left, top, left + width, top + height
    return None


def is_drawn(image, box, peak, background, noise):
    left, top, right, bottom = box
    patch = image[window(box)]
    rise = patch.max() - background
    if rise < outline.CRISP * noise:
        return False
    bright = image >= background + rise / 2
    mask = bright[window(box)]
    length = (runs(mask) + runs(mask.T)) / 2
    stroke = mask.sum() / length
    is_thin = stroke <= outline.STROKE and length >= outline.SLENDER * stroke
    thickness, span = sorted(patch.shape)
    is_bar = thickness <= outline.STROKE + 1 and span >= (outline.SLENDER + 1) * thickness
    is_solid = (patch >= background + outline.SOLID * rise).mean() >= outline.SOLID

    def is_bright(x, y, by):
        return bright[window((x, y, x + 1, y + 1), by)].any()

    def cross_at(x, y, arm=outline.ARM):
        tips = (x + arm, y), (x - arm, y), (x, y + arm), (x, y - arm)
        gaps = [(x + u, y + v) for u in (-3, 3) for v in (-3, 3)]
        return all(is_bright(*tip, 1) for tip in tips) and not any(is_bright(*g, 0) for g in gaps)

    is_crossing = cross_at((left + right) // 2, (top + bottom) // 2) or cross_at(*peak)
    reach = max(2 * (bottom - top), outline.LETTER_REACH)
    line = bright[window((left - reach, top, right + reach, bottom))]
    is_writing = runs(line) >= outline.LETTER_RUNS * (bottom - top)
    return is_thin or (is_bar and is_solid) or is_crossing or is_writing


def is_lone(image, box, background, noise):
    patch = image[window(box)]
    y, x = np.add(np.unravel_index(patch.argmax(), patch.shape), (box[1], box[0])) + 1
    left, top, right, bottom = np.add(box, 1)
    beside = np.pad(image, 1, "edge")[[y, y, top - 1, bottom], [left - 1, right, x, x]].mean()
    glow = outline.GLOW_SHARE * (patch.max() - background) + noise
    return max(patch.shape) <= 2 and beside - background < glow


def examined(image, levels, seeds, noise, rounding, threshold, least):
    roots, finest = [level.root_clutter.copy() for level in levels], inner(levels[0].smooth)
    all_rings = [rings(level.smooth, SIXTEEN) for level in levels]
    found = []
    for number, column, row in seeds[:, 1:].astype(int).tolist():
        smooth, ring, scale = inner(levels[number].smooth), all_rings[number], 2**number
        cell = slice(row * CELL, (row + 1) * CELL), slice(column * CELL, (column + 1) * CELL)
        excess = smooth[cell] - ring[:, *cell].max(axis=0)
        y, x = np.add(np.unravel_index(excess.argmax(), excess.shape), (row * CELL, column * CELL))
        contrast, pixel = float(excess.max()), np.multiply((x, y, x + 1, y + 1), scale)
        near = clutter_around(roots[0], pixel, RADIUS * scale + 1, 1, finder.NEAR)
        near = max(near, finder.NOISE_CLUTTER * noise) + rounding
        wide = clutter_around(roots[number], pixel, (RADIUS + 1) * scale, scale, finder.WIDE)
        wide = max(wide, finder.NOISE_CLUTTER * noise / scale) + rounding
        score = contrast / (near * wide) ** 0.5 / threshold
        if score < least or contrast < finder.PROMISING * least * threshold * near:
            continue

        background, core = float(np.median(ring[:, y, x])), window(pixel, scale // 2)
        peak = float(finest[core].max())
        v, u = np.argwhere(finest[core] == peak)[0] + (core[0].start, core[1].start)
        holders = [each for each in found if each[0] <= u < each[2] and each[1] <= v < each[3]]
        if peak - background < contrast / 2 or (holders and holders[0][4] >= score):
            continue
        edge = max(background + outline.OUTLINE_SHARE * (peak - background), ring[:, y, x].max())
        longest = finder.POINT_SIZE * (score / least) ** (1 / finder.SIZE_POWER)
        box = flooded(image, levels[0].smooth, u, v, min(edge, peak), longest)
        if not box or is_drawn(image, box, (u, v), background, noise):
            continue
        score /= max(max(image[window(box)].shape) / finder.POINT_SIZE, 1) ** finder.SIZE_POWER
        add(found, [*box, score, is_lone(image, box, background, noise)])
        for level, root in enumerate(roots if score >= 1 else ()):
            root[window(box, (RADIUS + 1) * 2**level, CELL * 2**level)] = -1
    return np.array(found, float).reshape(-1, 6)


def add(found, new):
    left, top, right, bottom, score, _ = new
    met = [o for o in found if left < o[2] and o[0] < right and top < o[3] and o[1] < bottom]
    if kept := [other for other in met if other[4] >= min(score, 1)]:
        kept[0][4] = max(kept[0][4], score)
    elif met:
        met[0][:] = new
    else:
        found.append(new)
