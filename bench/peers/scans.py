"""I1 to I5: deblurring, tomography, MRI and smooth rasters."""

import itertools
import statistics
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.cbook import get_sample_data
from scipy import fft
from scipy.ndimage import gaussian_filter
from skimage.restoration import inpaint_biharmonic

import imaging
import reweighted as rw
from imaging import psnr
from measuring import Bench, Row, Run

BASELINE = "plain total variation, 100 steps"


def problem(kind: str) -> tuple[Any, np.ndarray, np.ndarray, float]:
    """A, y, the truth and the noise's norm."""
    rng = np.random.default_rng(0)
    if kind == "blur":
        A, truth, std = imaging.blur(256, 2), imaging.photograph("camera", 256), 0.01
    elif kind == "tomography":
        A, truth, std = imaging.projections(128, 30), imaging.phantom(128), 0.2
    else:
        in_view = np.hypot(*np.indices((128, 128)) / 64 - 1) < 0.9
        texture = imaging.photograph("camera", 128) * in_view
        truth = imaging.with_phase(0.7 * imaging.phantom(128) + 0.3 * texture)
        A, std = imaging.Coils(128, rng), 0.005
    y, noise_norm = imaging.measured(A, truth, std, rng)
    return A, y, truth, noise_norm


def baseline(kind: str, A: Any, y: np.ndarray, side: int, noise_norm: float) -> np.ndarray:
    """Its weight was tuned for each problem."""
    weight = 8 if kind == "tomography" else 2
    return imaging.plain_variation(A, y, side, noise_norm, weight, real=kind != "MRI")


def _race(bench: Bench, target: str, kind: str) -> Iterator[Row]:
    A, y, truth, noise_norm = problem(kind)
    solve = partial(rw.reconstruct, A, y, truth.shape, real=kind != "MRI")
    peer = bench.time(partial(baseline, kind, A, y, len(truth), noise_norm), threads=1)
    against = BASELINE, peer, f"{psnr(peer.answer, truth):.1f} dB"
    for prior, noise in itertools.product(("tv", "auto"), (noise_norm, "auto")):
        ours = bench.time(partial(solve, prior=prior, noise_norm=noise), 3, threads=1)
        quality, met = psnr(ours.answer, truth), None
        if (kind, prior, noise) == ("blur", "tv", noise_norm):
            met = quality >= psnr(peer.answer, truth) - 0.1 and ours.seconds <= peer.seconds
        label = f"{kind}, prior={prior!r}" + ", noise_norm='auto'" * (noise == "auto")
        yield bench.row(target, label, ours, f"{quality:.1f} dB", met, against, 1)
        if (kind, prior, noise) == ("MRI", "auto", noise_norm) and not bench.quick:
            run, theirs = _by_sigpy(bench, A, y, truth)
            met = quality > theirs and ours.seconds < run.seconds
            rival = "SigPy, to within 0.1 dB of its best", run, f"{theirs:.1f} dB"
            yield bench.row(target, label, ours, f"{quality:.1f} dB", met, rival, 1)


def _by_sigpy(bench: Bench, A: Any, y: np.ndarray, truth: np.ndarray) -> tuple[Run, float]:
    """In single precision, with the best of three penalties, and stopped by the truth."""
    import sigpy.mri

    spectra = sigpy.fft(fft.ifft2(A.spectra(y), norm="ortho"), axes=(1, 2)).astype(np.complex64)
    kept = np.outer(fft.fftshift(A.lines), np.ones(len(truth))).astype(np.float32)

    def qualities(lam: float, steps: int) -> list[float]:
        app = sigpy.mri.app.TotalVariationRecon(
            spectra * kept, A.maps.astype(np.complex64), lam, weights=kept, show_pbar=False
        )
        found = []
        for _ in range(steps // 50):
            for _ in range(50):
                app.alg.update()
            found.append(psnr(app.x, truth))
        return found

    curves = {lam: np.array(qualities(lam, 1500)) for lam in (0.002, 0.004, 0.008)}
    lam = max(curves, key=lambda lam: curves[lam].max())
    steps = 50 * (1 + int(np.argmax(curves[lam] > curves[lam].max() - 0.1)))
    run = bench.time(partial(qualities, lam, steps), 1, threads=1)
    return run, run.answer[-1]


def i4(bench: Bench) -> Iterator[Row]:
    rng, side, losses = np.random.default_rng(1), 64 if bench.quick else 128, []
    flat = [imaging.phantom(side), imaging.flat_shapes(rng, side)]
    pictures = flat + [imaging.photograph(name, side) for name in ("camera", "coffee")]
    for truth, lines, std in itertools.product(pictures, (12, 20, 40), (0, 0.01)):
        y, noise_norm = imaging.measured(A := imaging.radial_lines(side, lines), truth, std, rng)
        solve = partial(rw.reconstruct, A, y, truth.shape, noise_norm=noise_norm)
        auto, *each = (min(psnr(solve(prior=p), truth), 80) for p in ("auto", "tv", "patches"))
        losses.append(max(each) - auto)
    close = sum(loss <= 1 for loss in losses)
    said = f"within 1 dB of the better on {close} of {len(losses)}; {max(losses):.1f} at worst"
    yield Row("I4", "the choice of prior", bench.threads, said, close == len(losses))


def i5(bench: Bench) -> Iterator[Row]:
    rng, side, ratios = np.random.default_rng(1), 200, []
    fields = [gaussian_filter(rng.normal(size=(side, side)), width) for width in (4, 12)]
    noisy = fields[1] + rng.normal(0, 0.01 * fields[1].std(), (side, side))
    elevation = get_sample_data("jacksboro_fault_dem.npz")["elevation"][-side:, -side:] * 1.0
    for truth in (*fields, noisy, elevation):
        rows, cols = np.indices(truth.shape) - rng.integers(40, 160, (2, 1, 1))
        holes = [np.hypot(rows, cols) < radius for radius in (4, 8, 16)]
        for missing in holes + [rng.random(truth.shape) < share for share in (0.5, 0.9)]:
            fills = (fill(truth * ~missing, missing) for fill in (rw.inpaint, inpaint_biharmonic))
            ours, theirs = (np.linalg.norm(found - truth) for found in fills)
            ratios.append(ours / theirs)
    said = f"{statistics.geometric_mean(ratios):.2f} as a mean, {max(ratios):.2f} at worst"
    label = f"{len(ratios)} smooth rasters: error over biharmonic's"
    yield Row("I5", label, bench.threads, said, bool(max(ratios) <= 1.2))


TARGETS = {
    "I1": partial(_race, target="I1", kind="blur"),
    "I2": partial(_race, target="I2", kind="tomography"),
    "I3": partial(_race, target="I3", kind="MRI"),
    "I4": i4,
    "I5": i5,
}
