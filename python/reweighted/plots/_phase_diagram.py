"""Recovery rates over a grid of problems, with the limits that theory gives."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np

from .._support import checks
from .._support.types import Floats
from ..diagnostics._phase_transition import MatrixPhaseTransition, PhaseTransition
from ._axes import add_to_legend, axes_or_new, require_kind

Grid: TypeAlias = PhaseTransition | MatrixPhaseTransition

_CURVE_NAMES = {
    "real": "Donoho-Tanner",
    "nonnegative": "Donoho-Tanner, non-negative",
    "complex": "Donoho-Tanner, complex",
}
_CONTOUR_COLOURS = "tab:orange", "tab:blue", "tab:green", "tab:purple", "tab:brown", "tab:pink"
_LEGEND = "lower right"


def phase_diagram(
    grid: Grid | Mapping[str, Grid],
    *,
    tol: float | None = None,
    title: str | None = None,
    curves: bool | Literal["real", "nonnegative", "complex"] = True,
    ax: Any = None,
) -> Any:
    """Recovery rates, with the contour on which a solver recovers half of its problems.

    Parameters
    ----------
    grid : a result of `diagnostics.phase_transition` or `matrix_phase_transition`, or a dict
        One grid is shaded: black is always, and white never. A dict from names to grids draws
        several solvers' contours together.
    tol : float, optional
        A relative error below this is a recovery. By default it is each grid's own.
    title : str, optional
    curves : bool or {"real", "nonnegative", "complex"}
        For vectors, these are ``m = s log(e n / s)`` and the Donoho-Tanner transition of basis
        pursuit, by default for each grid's ``domain``. For matrices it is the counting limit, where
        the entries are as many as the ``rank * (rows + columns - rank)`` degrees of freedom.
    ax : matplotlib axes, optional
    """
    grids = dict(grid) if isinstance(grid, Mapping) else {"50% recovered": grid}
    first: Any = next(iter(grids.values()), None)
    require_kind("grid", first, PhaseTransition, MatrixPhaseTransition)
    for other in grids.values():
        require_kind("each grid", other, type(first))
    tol = None if tol is None else checks.number("tol", tol, positive=True)
    if isinstance(curves, str):
        checks.choice("curves", curves, list(_CURVE_NAMES))
    is_vector = isinstance(first, PhaseTransition)
    if curves and len({g.n if is_vector else g.shape for g in grids.values()}) > 1:  # type: ignore[union-attr]
        raise ValueError("The grids' problems differ in size, so no curve fits. Pass curves=False.")

    ax, tables = axes_or_new(ax), [_sorted_rates(one, tol) for one in grids.values()]
    if len(grids) == 1:
        across, down, rates = tables[0]
        mesh = ax.pcolormesh(_edges(across), _edges(down), rates, cmap="gray_r", vmin=0, vmax=1)
        ax.figure.colorbar(mesh, ax=ax, label="share recovered")
    xs, ys = (np.concatenate([_edges(table[k]) for table in tables]) for k in (0, 1))
    ys = ys if is_vector else ys.clip(0, 1)
    names = ("non-zeros s", "measurements m") if is_vector else ("rank", "share seen")
    ax.set(xlabel=names[0], ylabel=names[1], xlim=(xs.min(), xs.max()), ylim=(ys.min(), ys.max()))
    if curves and is_vector:
        domains = [curves] if isinstance(curves, str) else [g.domain for g in grids.values()]  # type: ignore[union-attr]
        _draw_vector_limits(ax, first.n, list(dict.fromkeys(domains)))
    elif curves:
        (m, n), ranks = first.shape, np.linspace(0, min(first.shape), 200)
        (line,) = ax.plot(ranks, ranks * (m + n - ranks) / (m * n), color="tab:red")
        add_to_legend(ax, line, "counting limit", _LEGEND)
    for place, (name, table) in enumerate(zip(grids, tables, strict=True)):
        if (contour := _half_contour(*table)).size or len(grids) > 1:
            colour = _CONTOUR_COLOURS[place % len(_CONTOUR_COLOURS)]
            add_to_legend(ax, ax.plot(*contour.T, ".-", color=colour)[0], name, _LEGEND)
    if title is not None:
        ax.set_title(title, parse_math=False, usetex=False)
    return ax


def _sorted_rates(grid: Grid, tol: float | None) -> tuple[Floats, Floats, Floats]:
    """The values across, those down, and a row of rates for each of the latter."""
    is_vector = isinstance(grid, PhaseTransition)
    axes: Any = (grid.nonzeros, grid.measurements) if is_vector else (grid.ranks, grid.shares)  # type: ignore[union-attr]
    across, down = map(np.argsort, axes)
    return axes[0][across], axes[1][down], grid.rates_at(tol or grid.tol)[np.ix_(down, across)]


def _half_contour(across: Floats, down: Floats, rates: Floats) -> Floats:
    """A point for each row whose rate falls through a half: the first such, by interpolation."""
    points = []
    for height, row in zip(down, rates, strict=True):
        if (falls := np.flatnonzero((row[:-1] >= 0.5) & (row[1:] < 0.5))).size:
            pair = [falls[0] + 1, falls[0]]
            points.append((np.interp(0.5, row[pair], across[pair]), height))
    return np.array(points).reshape(-1, 2)


def _draw_vector_limits(ax: Any, n: int, domains: list[str]) -> None:
    shares = np.geomspace(1, min(1 / n, 1e-3), 400)
    for domain, style in zip(domains, ("-", "--", ":"), strict=False):
        (line,) = ax.plot(n * shares, n * _donoho_tanner(shares, domain), style, color="tab:cyan")
        add_to_legend(ax, line, _CURVE_NAMES[domain], _LEGEND)
    s = np.linspace(1, n, 200)
    (line,) = ax.plot(s, s * np.log(np.e * n / s), color="tab:red")
    add_to_legend(ax, line, "s log(e n / s)", _LEGEND)


def _donoho_tanner(shares: Floats, domain: str) -> Floats:
    """m / n at each s / n: the least risk of soft thresholding, over the threshold t.

    That is ``(s / n (d + t^2) + (1 - s / n) E max(|g| - t, 0)^2) / d`` for a standard Gaussian g of
    d dimensions (Amelunxen, Lotz, McCoy and Tropp, 2014). A non-negative zero has half that term.
    """
    from scipy.special import ndtr

    t = np.linspace(0, 6, 1200)[:, None]
    tail, density = ndtr(-t), np.exp(-t * t / 2) / np.sqrt(2 * np.pi)
    d, of_zero = 1, ((1 + t * t) * tail - t * density) * (2 if domain == "real" else 1)
    if domain == "complex":
        d, of_zero = 2, 2 * np.sqrt(2 * np.pi) * (density - t * tail)
    return (shares * (d + t * t) + (1 - shares) * of_zero).min(axis=0) / d


def _edges(centres: Any) -> Floats:
    halves = np.diff(centres) / 2
    first, last = (halves[0], halves[-1]) if halves.size else (0.5, 0.5)
    return np.r_[centres[0] - first, centres[:-1] + halves, centres[-1] + last]
