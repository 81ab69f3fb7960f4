"""Pictures of results. Each function draws on the axes given, or on new ones, and returns them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._support import checks
from ._support.extras import import_extra
from ._support.types import Floats
from .completion._observations import as_observations
from .completion._result import Completion
from .diagnostics import _vectors
from .diagnostics._phase_transition import PhaseTransition
from .sparse._result import Recovery

__all__ = [
    "completion",
    "convergence",
    "noise",
    "phase_diagram",
    "signal",
    "spectrum",
    "weight_constants",
]

_MOST_PIXELS = 1500  # Along each side; a larger matrix is thinned.


def convergence(
    result: Recovery | Completion,
    *,
    truth: ArrayLike | None = None,
    label: str | None = None,
    ax: Any = None,
) -> Any:
    """How far each round moved the answer; or, given a vector's `truth`, each round's error."""
    _require("result", result, Recovery, Completion)
    rounds: Any = result.history
    if isinstance(result, Completion):
        if truth is not None:
            raise ValueError("truth needs a Recovery: a Completion keeps only its last answer.")
        values, name = [record.step for record in rounds], "step"
    elif truth is None:
        values, name = [np.max(record.change) for record in rounds], "relative change"
    else:
        true = _truth_like(truth, result.x.shape)
        errors = (np.linalg.norm(record.x - true) for record in rounds)
        values, name = [error / (np.linalg.norm(true) or 1) for error in errors], "relative error"
    return _by_round(_axes(ax), np.array(values, dtype=float), name, label)


def noise(result: Recovery, *, label: str | None = None, ax: Any = None) -> Any:
    """The held-out errors that ``noise_norm="auto"`` chose from, with a line at its choice.

    Each column of y has a curve. Exact data have no line, since their choice is 0.
    """
    _require("result", result, Recovery)
    if result.noise_curve is None:
        raise ValueError('result has no curve to show: solve with noise_norm="auto".')
    ax = _axes(ax)
    lines = ax.plot(*result.noise_curve, ".-")
    for line, chosen in zip(lines, np.atleast_1d(result.noise_norm), strict=True):
        if chosen > 0:
            ax.axvline(chosen, color=line.get_color(), linestyle=":")
    scales = ("log" if (values > 0).any() else "linear" for values in result.noise_curve)
    ax.set(xlabel="noise_norm", ylabel="held-out error", xscale=next(scales), yscale=next(scales))
    _add_to_legend(ax, lines[0], label)
    return ax


def weight_constants(
    result: Recovery, support: ArrayLike, *, label: str | None = None, ax: Any = None
) -> Any:
    """The constant C of the paper's condition A0, by round."""
    return _by_round(_axes(ax), _vectors.weight_constants(result, support), "C", label)


def spectrum(result: Completion, *, label: str | None = None, ax: Any = None) -> Any:
    """The singular values of the low-rank part."""
    _require("result", result, Completion)
    ax = _axes(ax)
    (line,) = ax.plot(np.arange(1, result.rank + 1), result.singular_values, ".-")
    ax.set(xlabel="component", ylabel="singular value", yscale="log" if result.rank else "linear")
    ax.xaxis.get_major_locator().set_params(integer=True)
    _add_to_legend(ax, line, label)
    return ax


def signal(
    result: Recovery, *, truth: ArrayLike | None = None, label: str | None = None, ax: Any = None
) -> Any:
    """The non-zeros of a recovered vector, or their moduli if complex, over the true ones."""
    _vectors.require_single_recovery(result)
    true = None if truth is None else _truth_like(truth, result.x.shape)
    is_complex = np.iscomplexobj(result.x) or np.iscomplexobj(true)  # type: ignore[arg-type]
    ax, shown = _axes(ax), np.abs if is_complex else np.real
    used = np.flatnonzero(result.x)
    (line,) = ax.plot(used, shown(result.x[used]), ".", zorder=3)
    ax.vlines(used, 0, shown(result.x[used]), color=line.get_color(), linewidth=0.8)
    ax.axhline(0, color="0.6", linewidth=0.8)
    _add_to_legend(ax, line, label or (None if truth is None else "recovered"))
    if true is not None:
        (rings,) = ax.plot(
            np.flatnonzero(true), shown(true[true != 0]), "o", color="0.2", fillstyle="none"
        )
        _add_to_legend(ax, rings, "true")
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
    _require("result", result, Completion)
    seen = as_observations(observed)
    if seen.shape != result.shape:
        raise ValueError(f"observed has shape {seen.shape}, but result has shape {result.shape}.")
    down, across = (-(-side // _MOST_PIXELS) for side in seen.shape)
    estimate = result.predict(
        np.arange(0, seen.shape[0], down)[:, None], np.arange(0, seen.shape[1], across)
    )
    shown, kept = (
        np.full(estimate.shape, np.nan),
        (seen.rows % down == 0) & (seen.cols % across == 0),
    )
    shown[seen.rows[kept] // down, seen.cols[kept] // across] = seen.values[kept]
    target = shown if truth is None else _truth_like(truth, seen.shape)[::down, ::across]
    rows, cols = result.outliers
    width = np.int64(seen.shape[1])
    trusted = seen.values[~np.isin(seen.rows * width + seen.cols, rows * width + cols)]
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
    ax = _axes(ax, 3)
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


def phase_diagram(
    grid: PhaseTransition,
    *,
    tol: float | None = None,
    title: str | None = None,
    curves: bool = True,
    ax: Any = None,
) -> Any:
    """The recovery rates from `diagnostics.phase_transition`: black is always, white never.

    The curves are the Donoho-Tanner transition of basis pursuit, and ``m = s log(e n / s)``.
    """
    _require("grid", grid, PhaseTransition)
    ax = _axes(ax)
    rates = grid.rates if tol is None else grid.rates_at(checks.number("tol", tol, positive=True))
    down, across = np.argsort(grid.measurements), np.argsort(grid.nonzeros)
    mesh = ax.pcolormesh(
        _edges(grid.nonzeros[across]),
        _edges(grid.measurements[down]),
        rates[np.ix_(down, across)],
        cmap="gray_r",
        vmin=0,
        vmax=1,
    )
    ax.figure.colorbar(mesh, ax=ax, label="share recovered")
    ax.set(xlabel="non-zeros s", ylabel="measurements m", xlim=ax.get_xlim(), ylim=ax.get_ylim())
    if curves:
        s = np.linspace(1, grid.n, 200)
        _add_to_legend(
            ax,
            ax.plot(*grid.n * _donoho_tanner(), color="tab:cyan")[0],
            "Donoho-Tanner",
            "lower right",
        )
        _add_to_legend(
            ax,
            ax.plot(s, s * np.log(np.e * grid.n / s), color="tab:red")[0],
            "s log(e n / s)",
            "lower right",
        )
    if title is not None:
        ax.set_title(title, parse_math=False, usetex=False)
    return ax


def _edges(centres: Any) -> Floats:
    halves = np.diff(centres) / 2
    first, last = (halves[0], halves[-1]) if halves.size else (0.5, 0.5)
    return np.r_[centres[0] - first, centres[:-1] + halves, centres[-1] + last]


def _donoho_tanner() -> Floats:
    """s / n and m / n along the transition, traced by the soft threshold z."""
    from scipy.special import ndtr

    z = np.linspace(0, 4, 200)
    density, tail = np.exp(-z * z / 2) / np.sqrt(2 * np.pi), ndtr(-z)
    measurements = 2 * density / (z + 2 * (density - z * tail))
    return np.array([measurements * (1 - z * tail / density), measurements])


def _axes(ax: Any, count: int = 1) -> Any:
    if ax is not None:
        given = np.ravel(np.array(ax, object))
        if np.shape(ax) != (count,) * (count > 1) or not all(hasattr(a, "plot") for a in given):
            raise ValueError(f"ax must be {'three' if count == 3 else 'one set of'} axes.")
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plot")
    return pyplot.subplots(1, count, figsize=(2 + 3.6 * count, 3.8), layout="constrained")[1]


def _by_round(ax: Any, values: Floats, name: str, label: str | None) -> Any:
    (line,) = ax.semilogy(np.maximum(values, 1e-17), ".-")
    ax.set(xlabel="round", ylabel=name)
    ax.xaxis.get_major_locator().set_params(integer=True)
    _add_to_legend(ax, line, label)
    return ax


def _add_to_legend(ax: Any, line: Any, label: object, place: str = "best") -> None:
    """The label stays text: no mathtext for a $, and no hiding for a leading underscore."""
    if label is None:
        return
    line.set_label(str(label))
    lines = [other for other in ax.get_lines() if not other.get_label().startswith("_child")]
    legend = ax.legend(lines, ["-"] * len(lines), loc=place)
    for text, other in zip(legend.get_texts(), lines, strict=True):
        text.set(text=other.get_label(), parse_math=False, usetex=False)


def _truth_like(truth: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = checks.double_array("truth", truth, len(shape))
    if array.shape != shape:
        raise ValueError(f"truth has shape {array.shape}, but the answer has shape {shape}.")
    return array


def _require(name: str, value: object, *kinds: type) -> None:
    if not isinstance(value, kinds):
        names = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(f"{name} must be a {names}, not {type(value).__name__}.")
