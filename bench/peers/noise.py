"""N1 to N5: the noise model, against least squares and against being told the corrupt entries."""

import itertools
import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np

import reweighted as rw
from measuring import Bench, Row
from noisy_problems import CORRUPTIONS, HONEST_NOISES, corrupted, honest, rms
from reweighted._support.status import held_warnings

_SHAPES = (100, 80), (300, 30), (400, 20)


def _fit(observed: np.ndarray, **options: Any) -> tuple[rw.Completion, bool]:
    """Also whether it warned."""
    with held_warnings() as held:
        return rw.complete(observed, **options), bool(held)


def _grid(
    bench: Bench, shares: tuple[float, ...]
) -> Iterator[tuple[np.random.Generator, str, float]]:
    cases = itertools.product(range(1 if bench.quick else 4), CORRUPTIONS, shares)
    for number, (_, kind, share) in enumerate(cases):
        yield np.random.default_rng([1, number]), kind, share


def n1(bench: Bench) -> Iterator[Row]:
    for shape in _SHAPES:
        ratios, silent = [], 0
        for rng, kind, share in _grid(bench, (0.1, 0.2, 0.3)):
            observed, truth, remeasured, is_corrupt = corrupted(rng, kind, share, shape, 0.05)
            ours, warned = _fit(observed)
            told = _fit(np.where(is_corrupt, np.nan, observed), robust=False)[0]
            ratios.append(rms(ours.to_dense() - truth) / rms(told.to_dense() - truth))
            guesses, std = ours.predict(*np.indices(shape), return_std=True)
            covers = np.mean(np.abs(guesses - remeasured) <= 1.645 * std) > 0.8
            silent += ratios[-1] > 3 and not warned and not covers
        near, median = np.mean(np.array(ratios) <= 1.6), statistics.median(ratios)
        said = (
            f"{near:.0%} of {len(ratios)} within 1.6 times the told error; "
            f"median {median:.2f}, worst {max(ratios):.0f}; "
            f"{silent} past 3 with neither a warning nor error bars that cover"
        )
        met = near >= 0.9 and median <= 1.1 and not silent
        yield Row("N1", f"10% to 30% corrupt, {shape}", bench.threads, said, bool(met))


def n2(bench: Bench) -> Iterator[Row]:
    for shape in _SHAPES:
        problems = (corrupted(*case, shape, 0) for case in _grid(bench, (0.1, 0.2)))
        errors = np.array([rms(_fit(p.observed)[0].to_dense() - p.truth) for p in problems])
        said = f"{np.mean(errors <= 1e-8):.0%} of {errors.size} exact to 1e-8"
        yield Row(
            "N2",
            f"the same with no noise, {shape}",
            bench.threads,
            said,
            bool(np.mean(errors <= 1e-8) >= 0.9),
        )


def n3(bench: Bench) -> Iterator[Row]:
    """Also N4, which is about the same fits."""
    for kind in HONEST_NOISES:
        measures = []
        for seed in range(3 if bench.quick else 20):
            observed, truth, remeasured, _ = honest(np.random.default_rng([3, seed]), kind)
            gaps, ours, plain = (
                np.isnan(observed),
                _fit(observed)[0],
                _fit(observed, robust=False)[0],
            )
            guesses, std = ours.predict(*np.indices(truth.shape), return_std=True)
            is_inside = np.abs(guesses - remeasured) <= 1.645 * std
            noise = np.std(remeasured - truth, axis=int(kind == "noisy rows"), keepdims=True)
            is_noisiest = gaps & (noise >= np.quantile(noise, 0.8))
            ratio = rms((guesses - remeasured)[gaps]) / rms((plain.to_dense() - remeasured)[gaps])
            listed = ours.outliers[0].size / np.count_nonzero(~gaps)
            measures.append((ratio, listed, is_inside[gaps].mean(), is_inside[is_noisiest].mean()))
        ratios, listed, covered, of_noisiest = np.array(measures).T
        is_uneven, mean = kind.startswith("noisy"), statistics.geometric_mean(ratios)
        said = (
            f"{mean:.2f} times the error of robust=False, {ratios.max():.2f} at worst; "
            f"{listed.max():.2%} listed at most"
        )
        met = mean <= (0.88 if is_uneven else 1.03) and listed.max() <= 0.002
        yield Row("N3", kind, bench.threads, said, bool(met))
        said = (
            f"90% intervals cover {covered.mean():.1%} "
            f"({covered.min():.0%} to {covered.max():.0%}), "
            f"and {of_noisiest.mean():.0%} on the noisiest fifth"
        )
        met = 0.86 <= covered.mean() <= 0.93 and (not is_uneven or of_noisiest.mean() >= 0.78)
        yield Row("N4", kind, bench.threads, said, bool(met))


def n5(bench: Bench) -> Iterator[Row]:
    forms = {"as drawn": np.asarray, "transposed": np.transpose, "plus 100": lambda x: x + 100}
    for name, form in forms.items():
        right = warned = 0
        for seed in range(100, 100 + (count := 20 if bench.quick else 100)):
            observed, truth = rw.datasets.make_low_rank(40, 40, 5, seen=0.35, random_state=seed)
            result, has_warned = _fit(form(observed.round(3)))
            is_right = rms(result.to_dense() - form(truth)) <= 0.02 * rms(truth)
            right, warned = right + is_right, warned + (has_warned and not is_right)
        said = f"error under 0.02 on {right} of {count}, and a warning on {warned} of the rest"
        yield Row(
            "N5", f"40 x 40, rounded, {name}", bench.threads, said, right + warned >= 0.95 * count
        )


TARGETS = {"N1": n1, "N2": n2, "N3": n3, "N5": n5}
