import numpy as np
import pytest
from skimage import data
from skimage.restoration import inpaint_biharmonic

import reweighted as rw
from planted import low_rank_problem, relative_error

GREY, COLOUR = data.camera()[100:260, 200:360], data.astronaut()[60:180, 160:280]


def scattered(shape, share=0.7):
    return np.random.default_rng(0).random(shape) < share


def scratched(shape):
    missing = np.zeros(shape, bool)
    missing[40:43] = missing[:, 70:72] = missing[90:98, 20:28] = True
    return missing


@pytest.mark.parametrize("image", [GREY, COLOUR], ids=["grey", "colour"])
@pytest.mark.parametrize(("mask", "allowed"), [(scattered, 0.9), (scratched, 1.2)])
@pytest.mark.parametrize("method", ["patches", "quick"])
def test_against_biharmonic_inpainting(image, mask, allowed, method):
    missing = mask(image.shape[:2])
    spoiled = image.copy()
    spoiled[missing] = 0
    filled = rw.inpaint(spoiled, missing, method=method)
    peer = 255 * inpaint_biharmonic(spoiled, missing, channel_axis=2 if image.ndim == 3 else None)
    assert filled.dtype == np.uint8
    np.testing.assert_array_equal(filled[~missing], image[~missing])
    assert not spoiled[missing].any()
    assert relative_error(filled, image * 1.0) < allowed * relative_error(peer, image * 1.0)


@pytest.mark.parametrize(
    ("dtype", "scale"), [("f4", 1e-12), (">f8", 1e12), ("i2", -100), ("u8", 2**56)]
)
def test_dtype_and_scale_carry_through(dtype, scale):
    image, missing = GREY[:50, :40] * 1.0, scattered((50, 40))
    filled = rw.inpaint((image * scale).astype(dtype), missing)
    assert filled.dtype == dtype
    assert (
        relative_error(filled / float(scale), rw.inpaint(np.where(missing, np.nan, image), missing))
        < 5e-3
    )


def test_tiles_leave_no_seam(monkeypatch):
    monkeypatch.setattr("reweighted.pictures._regions._TILE_SIDE", 30)
    ramp = np.add.outer(np.arange(70.0), np.arange(80.0))
    assert np.abs(rw.inpaint(ramp, scattered(ramp.shape, 0.3)) - ramp)[3:-3, 3:-3].max() < 0.3


@pytest.mark.parametrize("shape", [(1, 2), (1, 30), (3, 3, 3), (60, 60, 1)])
def test_a_flat_image_with_one_known_pixel(shape):
    missing = np.ones(shape[:2], bool)
    missing[0, 0] = False
    assert (rw.inpaint(np.full(shape, 9, np.uint8), missing) == 9).all()


def test_stripes_are_carried_through_holes_that_lie_apart():
    stripes = np.sin(np.add.outer(0.9 * np.arange(200), 0.5 * np.arange(300)))
    missing = np.zeros(stripes.shape, bool)
    missing[:7, :7] = missing[100:108, 150:158] = missing[190:194, 40:] = True
    assert np.abs(rw.inpaint(np.where(missing, np.nan, stripes), missing) - stripes).max() < 0.1


def test_a_hot_pixel_spoils_nothing_far_from_it():
    missing, hot = scattered(GREY.shape, 0.5), GREY * 1.0
    hot[0, 0], missing[0, 0] = 1e30, False
    far = np.s_[80:, 80:]
    clean, spoiled = (rw.inpaint(image, missing, method="quick") for image in (GREY * 1.0, hot))
    assert np.isfinite(spoiled).all()
    assert relative_error(spoiled[far], GREY[far]) < 1.1 * relative_error(clean[far], GREY[far])


def test_each_channel_may_have_its_own_gaps():
    missing = scattered(COLOUR.shape, 0.3)
    assert relative_error(rw.inpaint(COLOUR * ~missing, missing), COLOUR * 1.0) < 0.03


def test_the_whole_method_is_exact_on_low_rank():
    observed, truth = low_rank_problem((60, 60))
    assert relative_error(rw.inpaint(observed, np.isnan(observed), method="whole"), truth) < 1e-9


def test_the_whole_method_warns_once_for_all_channels():
    missing = np.zeros((30, 30), bool)
    missing[4] = True
    with pytest.warns(UserWarning, match="first row 4") as caught:
        rw.inpaint(COLOUR[:30, :30], missing, method="whole")
    assert len(caught) == 1


def test_no_gaps_gives_an_unchanged_copy():
    filled = rw.inpaint(GREY, np.zeros(GREY.shape))
    np.testing.assert_array_equal(filled, GREY)
    assert not np.shares_memory(filled, GREY)


@pytest.mark.parametrize(
    ("image", "missing", "message"),
    [
        (np.eye(2), np.ones((2, 2)), "nothing is observed"),
        (np.eye(2), np.eye(3), "missing has shape"),
        (np.eye(2), np.eye(2) / 2, r"missing\[0, 0\] is 0.5"),
        ([[1, np.nan], [1, 1]], np.eye(2), r"image\[0, 1\] is nan"),
        (np.ones((3, 30, 30)), np.eye(30), "last axis"),
    ],
)
def test_bad_input(image, missing, message):
    with pytest.raises(ValueError, match=message):
        rw.inpaint(image, missing)
