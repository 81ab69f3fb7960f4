import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import binary_dilation, gaussian_filter
from skimage import data
from skimage.restoration import inpaint_biharmonic

import reweighted as rw
from reweighted.pictures._regions import like_damage, validation_windows
from reweighted.pictures._thin_plate import thin_plate

ROWS, COLS = np.indices((96, 96))
TERRAIN = gaussian_filter(np.random.default_rng(0).normal(size=ROWS.shape), 6)
LUCK = np.random.default_rng(1).random(ROWS.shape)


@pytest.mark.parametrize(
    "missing",
    [np.hypot(ROWS - 40, COLS - 50) < 4, np.hypot(ROWS - 40, COLS - 50) < 8, LUCK < 0.9],
)
def test_terrain_is_filled_as_well_as_by_biharmonic_interpolation(missing):
    ours, theirs = (fill(TERRAIN * ~missing, missing) for fill in (rw.inpaint, inpaint_biharmonic))
    assert np.linalg.norm(ours - TERRAIN) < 1.2 * np.linalg.norm(theirs - TERRAIN)


@pytest.mark.parametrize("radius", [6, 12, 18])
def test_a_hole_is_judged_on_copies_that_stand_clear_of_it(radius):
    rows, cols = np.indices((300, 300))
    missing = np.hypot(rows - 140, cols - 155) < radius
    windows = validation_windows(missing, lambda box: np.where(missing, np.nan, rows)[box][None])
    assert windows
    for box in windows:
        held = like_damage(missing[box][None])[0]
        assert held.sum() > 2 * missing.sum()
        assert not (held & binary_dilation(missing[box])).any()


@pytest.mark.parametrize("half", [2, 10, 35])
def test_a_plane_is_filled_exactly(half):
    plane, missing = 3.0 * ROWS - COLS, np.maximum(abs(ROWS - 48), abs(COLS - 48)) < half
    np.testing.assert_allclose(rw.inpaint(plane * ~missing, missing), plane, atol=1e-3)


def test_a_channel_of_depths_does_not_harm_the_colours():
    colours, missing = data.astronaut()[:96, 170:266] / 255, LUCK < 0.6
    metres, millimetres = (
        rw.inpaint(np.dstack([colours, unit * TERRAIN]), missing) for unit in (1, 1024**2)
    )
    np.testing.assert_allclose(millimetres / [1, 1, 1, 1024**2], metres, atol=1e-9)
    alone = np.linalg.norm(rw.inpaint(colours, missing) - colours)
    assert np.linalg.norm(millimetres[..., :3] - colours) < 1.1 * alone


@settings(max_examples=20)
@given(st.integers(0, 2**31), st.integers(4, 12), st.integers(4, 12), st.sampled_from([0, 3]))
def test_the_spline_bends_least(seed, height, width, smoothness):
    rng = np.random.default_rng(seed)
    plane, gaps = rng.normal(size=(height, width)), rng.random((height, width)) < 0.5
    gaps[:2, :2], gaps[-1, -1] = False, True

    def bends(x):
        terms = {(2, 0): 1, (1, 1): 2, (0, 2): 1}
        terms |= {(k, 3 - k): smoothness**2 * count for k, count in enumerate((1, 3, 3, 1))}
        parts = [w**0.5 * np.diff(np.diff(x, i, 0), j, 1).ravel() for (i, j), w in terms.items()]
        return np.concatenate(parts)

    units = np.eye(gaps.size)[gaps.ravel()].reshape(-1, height, width)
    expected = np.linalg.lstsq(np.transpose([*map(bends, units)]), -bends(plane * ~gaps), None)[0]
    np.testing.assert_allclose(
        thin_plate(plane, gaps, smoothness, lambda: None), expected, atol=1e-6
    )


@pytest.mark.parametrize("grid", ["checkerboard", "every fourth row"])
def test_a_raster_that_is_sampled_on_a_grid_is_filled_smoothly(grid):
    terrain = gaussian_filter(np.random.default_rng(2).normal(0, 1000, (93, 96)), 6)
    rows, cols = np.indices(terrain.shape)
    missing = (rows + cols) % 2 > 0 if grid == "checkerboard" else rows % 4 > 0
    ours, peer = rw.inpaint(terrain * ~missing, missing), inpaint_biharmonic(terrain, missing)
    assert np.linalg.norm(ours - terrain) < 1.2 * np.linalg.norm(peer - terrain)
