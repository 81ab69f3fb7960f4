"""The native matching and thresholding, against NumPy."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from skimage import data

from reweighted._support.native import core

PLANES = np.moveaxis(data.astronaut()[60:200, 150:295], 2, 0).astype("f4", order="C") / 255
HEIGHT, WIDTH = PLANES.shape[1:]
CORNERS = np.add.outer(WIDTH * np.r_[0:133:11], np.r_[0:137:9, 137]).ravel().astype("i4")


@pytest.mark.parametrize("picture", [PLANES[0], 0 * PLANES[0]], ids=["photograph", "flat"])
def test_the_neighbours_are_the_nearest_in_the_window(picture):
    patches, stacks = sliding_window_view(picture, (8, 8)), core.match_patches(picture, CORNERS, 2)
    np.testing.assert_array_equal(stacks[:, 0], CORNERS)
    for stack in stacks:
        rows, cols = np.divmod(stack, WIDTH)
        top, left = np.clip([rows[0] - 16, cols[0] - 16], 0, [HEIGHT - 39, WIDTH - 39])
        distances = np.sum(
            (patches[top : top + 32, left : left + 32] - patches[rows[0], cols[0]]) ** 2, (2, 3)
        )
        assert len(set(stack)) == 32
        found = np.sort(distances[rows - top, cols - left])
        np.testing.assert_allclose(found, np.sort(distances, axis=None)[:32], rtol=1e-3)


def by_svd(planes, stacks, kept):
    sums, counts = np.zeros((len(planes), HEIGHT * WIDTH)), np.zeros(HEIGHT * WIDTH)
    for stack in stacks:
        pixels = stack[:, None] + np.add.outer(WIDTH * np.arange(8), np.arange(8)).ravel()
        table = np.hstack([plane.ravel()[pixels] for plane in planes]).astype(float)
        left, values, right = np.linalg.svd(table - table.mean(axis=0), full_matrices=False)
        shrunk = table.mean(axis=0) + left * values * kept(values**2) @ right
        for total, part in zip(sums, np.hsplit(shrunk, len(planes)), strict=True):
            np.add.at(total, pixels, part)
        np.add.at(counts, pixels, 1)
    return np.where(counts, sums / np.maximum(counts, 1), planes.reshape(sums.shape)).ravel()


@pytest.mark.parametrize(("channels", "knee"), [(1, 0.02), (3, 0.5)])
def test_thresholding_follows_its_formula_and_the_paper(channels, knee):
    planes, stacks = PLANES[:channels], core.match_patches(PLANES[0], CORNERS, 2)
    found, alone = (
        core.threshold_patch_groups(
            planes.reshape(-1, WIDTH), channels, stacks, knee, threads
        ).ravel()
        for threads in (2, 1)
    )
    np.testing.assert_array_equal(found, alone)
    rounded = by_svd(planes, stacks, lambda s: (1 - (1 + 0.35 * s / knee) ** -4) ** 2)
    np.testing.assert_allclose(found, rounded, atol=2e-4)
    paper = by_svd(
        planes, stacks, lambda s: (s > knee) * (1 + np.sqrt(1 - knee / np.maximum(s, knee))) / 2
    )
    assert np.linalg.norm(found - paper) < 0.3 * np.linalg.norm(planes.ravel() - paper)


def test_patches_outside_the_picture_are_refused():
    with pytest.raises(ValueError, match="outside"):
        core.match_patches(PLANES[0], CORNERS + 1, 1)
    with pytest.raises(ValueError, match="outside"):
        core.threshold_patch_groups(PLANES[0], 1, np.full((1, 32), PLANES[0].size - 1, "i4"), 1, 1)
