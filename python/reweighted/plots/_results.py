"""Pictures of one result."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Floats
from ..completion._observations import as_observations
from ..completion._request import are_among
from ..completion._result import Completion, CompletionState
from ..diagnostics import _vectors
from ..sparse._result import Recovery
from ._axes import add_to_legend, axes_or_new, require_kind

_MOST_PIXELS = 1500  # Along each side; a larger matrix is thinned.
_FURTHER_VALUES = 10  # True singular values, past twice the rank that was found.
_LEAST_SHOWN = 1e-17


def convergence(
    result: Recovery | Completion | Sequence[CompletionState],
    *,
    truth: ArrayLike | None = None,
    label: str | None = None,
    ax: Any = None,
) -> Any:
    """How far each round moved the answer; or, given the `truth`, each round's relative error.

    A `Completion` keeps only its last answer, so its error is one dotted line beside its steps. For
    the error of every round, solve with ``callback=states.append``, and pass that list as `result`.
    """
    if isinstance(result, list | tuple) and result:
        for state in result:
            require_kind("each item of result", state, CompletionState)
        if truth is not None:
            errors = [_error_of(state.completion, truth) for state in result]
            return _by_round(axes_or_new(ax), errors, "relative error", label)
        result = result[-1].completion
    require_kind("result", result, Recovery, Completion)
    rounds: Any = result.history  # type: ignore[union-attr]
    if isinstance(result, Completion):
        error = None if truth is None else _error_of(result, truth)
        ax = _by_round(axes_or_new(ax), [record.step for record in rounds], "step", label)
        if error is not None:
            colour = ax.get_lines()[-1].get_color()
            line = ax.axhline(max(error, _LEAST_SHOWN), color=colour, linestyle=":")
            add_to_legend(ax, line, f"{label or 'answer'}: relative error {error:.1e}")
        return ax
    if truth is None:
        values, name = [np.max(record.change) for record in rounds], "relative change"
    else:
        true = _truth_like(truth, rounds[-1].x.shape)
        values, name = [_relative_error(record.x, true) for record in rounds], "relative error"
    return _by_round(axes_or_new(ax), values, name, label)


def _relative_error(answer: Any, truth: Floats) -> float:
    return float(np.linalg.norm(answer - truth) / (np.linalg.norm(truth) or 1))


def _error_of(result: Completion, truth: ArrayLike) -> float:
    true, (m, n) = _truth_like(truth, result.shape), result.shape
    return _relative_error(result.predict(np.arange(m)[:, None], np.arange(n)), true)


def noise(result: Recovery, *, label: str | None = None, ax: Any = None) -> Any:
    """The held-out errors that ``noise_norm="auto"`` chose from, with a line at its choice.

    Each column of y has a curve. Exact data have no line, since their choice is 0.
    """
    require_kind("result", result, Recovery)
    if result.noise_curve is None:
        raise ValueError('result has no curve to show: solve with noise_norm="auto".')
    ax = axes_or_new(ax)
    lines = ax.plot(*result.noise_curve, ".-")
    for line, chosen in zip(lines, np.atleast_1d(result.noise_norm), strict=True):
        if chosen > 0:
            ax.axvline(chosen, color=line.get_color(), linestyle=":")
    scales = ("log" if (values > 0).any() else "linear" for values in result.noise_curve)
    ax.set(xlabel="noise_norm", ylabel="held-out error", xscale=next(scales), yscale=next(scales))
    add_to_legend(ax, lines[0], label)
    return ax


def weight_constants(
    result: Recovery, support: ArrayLike, *, label: str | None = None, ax: Any = None
) -> Any:
    """The constant C of the paper's condition A0, by round."""
    return _by_round(axes_or_new(ax), _vectors.weight_constants(result, support), "C", label)


def spectrum(
    result: Completion, *, truth: ArrayLike | None = None, label: str | None = None, ax: Any = None
) -> Any:
    """The singular values of the low-rank part, over those of the `truth` if it is given.

    The result's mean and offsets are first taken from the truth, so that like meets like.
    """
    require_kind("result", result, Completion)
    true = None if truth is None else _truth_like(truth, result.shape)
    ax = axes_or_new(ax)
    (line,) = ax.plot(np.arange(1, result.rank + 1), result.singular_values, ".-")
    ax.set(xlabel="component", ylabel="singular value", yscale="log" if result.rank else "linear")
    ax.xaxis.get_major_locator().set_params(integer=True)
    add_to_legend(ax, line, label or (None if true is None else "completed"))
    if true is not None:
        rest = true - result.mean - result.row_offsets[:, None] - result.col_offsets
        values = np.linalg.svd(rest, compute_uv=False)[: 2 * result.rank + _FURTHER_VALUES]
        values = values[values > 1e-10 * values[0]]
        (rings,) = ax.plot(np.arange(1, values.size + 1), values, "o", c="0.2", fillstyle="none")
        add_to_legend(ax, rings, "true")
    return ax


def signal(
    result: Recovery, *, truth: ArrayLike | None = None, label: str | None = None, ax: Any = None
) -> Any:
    """The non-zeros of a recovered vector, or their moduli if complex, over the true ones."""
    _vectors.require_single_recovery(result)
    true = None if truth is None else _truth_like(truth, result.x.shape)
    is_complex = np.iscomplexobj(result.x) or np.iscomplexobj(true)  # type: ignore[arg-type]
    ax, shown = axes_or_new(ax), np.abs if is_complex else np.real
    used = np.flatnonzero(result.x)
    (line,) = ax.plot(used, shown(result.x[used]), ".", zorder=3)
    ax.vlines(used, 0, shown(result.x[used]), color=line.get_color(), linewidth=0.8)
    ax.axhline(0, color="0.6", linewidth=0.8)
    add_to_legend(ax, line, label or (None if truth is None else "recovered"))
    if true is not None:
        (rings,) = ax.plot(
            np.flatnonzero(true), shown(true[true != 0]), "o", color="0.2", fillstyle="none"
        )
        add_to_legend(ax, rings, "true")
    ax.set(
        xlabel="index", ylabel="modulus" if shown is np.abs else "value", xlim=(-1, result.x.size)
    )
    return ax


def completion(
    observed: object,
    result: Completion,
    *,
    truth: ArrayLike | None = None,
    title: str | None = None,
    ax: Any = None,
) -> Any:
    """Three axes: the observed entries, the completion, and the absolute error.

    Without `truth`, the error is that on the observed entries. Outliers are marked in red, and
    left out of the colours' ranges.
    """
    require_kind("result", result, Completion)
    seen = as_observations(observed)
    if seen.shape != result.shape:
        raise ValueError(f"observed has shape {seen.shape}, but result has shape {result.shape}.")
    down, across = (-(-side // _MOST_PIXELS) for side in seen.shape)
    estimate = result.predict(
        np.arange(0, seen.shape[0], down)[:, None], np.arange(0, seen.shape[1], across)
    )
    shown = np.full(estimate.shape, np.nan)
    kept = (seen.rows % down == 0) & (seen.cols % across == 0)
    shown[seen.rows[kept] // down, seen.cols[kept] // across] = seen.values[kept]
    target = shown if truth is None else _truth_like(truth, seen.shape)[::down, ::across]
    rows, cols = result.outliers
    trusted = seen.values[~are_among((seen.rows, seen.cols), result.outliers)]
    trusted = trusted if trusted.size else seen.values
    values = {"cmap": "viridis", "vmin": trusted.min(), "vmax": trusted.max()}
    errors = np.abs(estimate - target)
    if truth is None:
        errors[rows // down, cols // across] = np.nan
    panels = (
        (f"observed, {rows.size:,} outlier(s)" if rows.size else "observed", shown, values),
        (title or f"completed, rank {result.rank}", estimate, values),
        (
            "error on the entries" if truth is None else "error",
            errors,
            {"cmap": "magma", "vmin": 0},
        ),
    )
    ax = axes_or_new(ax, 3)
    aspect = "equal" if 0.5 <= seen.shape[0] / seen.shape[1] <= 2 else "auto"
    for axes, (name, picture, colours) in zip(ax, panels, strict=True):
        image = axes.imshow(
            picture,
            aspect=aspect,
            interpolation="nearest",
            extent=(0, seen.shape[1], seen.shape[0], 0),
            **colours,
        )
        axes.set_title(name, parse_math=False, usetex=False)
        axes.figure.colorbar(image, ax=axes, shrink=0.8)
    if rows.size:
        ax[0].plot(cols + 0.5, rows + 0.5, "rx", markersize=min(5, 80 / rows.size**0.5))
    return ax


def _by_round(ax: Any, values: ArrayLike, name: str, label: str | None) -> Any:
    (line,) = ax.semilogy(np.maximum(np.array(values, float), _LEAST_SHOWN), ".-")
    ax.set(xlabel="round", ylabel=name)
    ax.xaxis.get_major_locator().set_params(integer=True)
    add_to_legend(ax, line, label)
    return ax


def _truth_like(truth: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = checks.double_array("truth", truth, len(shape))
    if array.shape != shape:
        raise ValueError(f"truth has shape {array.shape}, but the answer has shape {shape}.")
    return array
