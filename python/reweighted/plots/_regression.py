"""Pictures of a fitted `ReweightedLasso`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._support import checks
from ._axes import add_to_legend, axes_or_new

if TYPE_CHECKING:
    from ..regression import ReweightedLasso

_MOST_NAMES = 10  # As many as there are colours.


def regression_path(model: "ReweightedLasso", *, response: int = 0, ax: Any = None) -> Any:
    """The coefficients against the penalty, after the chosen rounds, with a line at the choice.

    Each is multiplied by its column's standard deviation. Those that are largest at the choice
    are named. With several responses, `response` says which.
    """
    is_its, alpha, rounds = _of_response(model, response)
    shown = is_its & (model.cv_results_["rounds"] == rounds)
    alphas, path = model.cv_results_["alpha"][shown], model._path[np.flatnonzero(shown)]
    used = np.unique(path.indices)
    effects, ax = path[:, used].toarray(), axes_or_new(ax)
    sizes = np.abs(effects[np.abs(alphas - alpha).argmin()])
    named = np.argsort(-sizes, kind="stable")[: min(_MOST_NAMES, np.count_nonzero(sizes))]
    ax.plot(alphas, np.delete(effects, named, axis=1), color="0.75", linewidth=0.6)
    names = getattr(model, "feature_names_in_", None)
    for k in named:
        (line,) = ax.plot(alphas, effects[:, k], marker="." if alphas.size == 1 else "")
        add_to_legend(ax, line, f"column {used[k]}" if names is None else names[used[k]])
    return _against_alpha(ax, alphas, alpha, "coefficient times standard deviation")


def validation_curve(model: "ReweightedLasso", *, response: int = 0, ax: Any = None) -> Any:
    """The cross-validated error against the penalty, for each number of rounds.

    A line marks the choice, and a band shows one standard error about the chosen curve.
    """
    is_its, alpha, chosen = _of_response(model, response)
    scores = model.cv_results_
    if np.isnan(scores["mean_squared_error"]).all():
        raise ValueError('model has no curve to show: fit it with alpha="auto".')
    ax = axes_or_new(ax)
    for rounds in np.unique(scores["rounds"]):
        alphas, errors, widths = (
            scores[name][is_its & (scores["rounds"] == rounds)]
            for name in ("alpha", "mean_squared_error", "standard_error")
        )
        (line,) = ax.plot(alphas, errors, ".-")
        add_to_legend(ax, line, f"{rounds} round{'s' * int(rounds > 1)}" if rounds else "lasso")
        if rounds == chosen:
            ax.fill_between(
                alphas, errors - widths, errors + widths, color=line.get_color(), alpha=0.2
            )
    ax.set(yscale="log" if errors.min() > 0 and errors.max() > 10 * errors.min() else "linear")
    return _against_alpha(ax, alphas, alpha, "held-out mean squared error")


def _of_response(model: Any, response: int) -> tuple[Any, float, int]:
    """Which candidates are its, and the penalty and the rounds that it chose."""
    if not hasattr(model, "_path"):
        raise TypeError(
            f"model must be a fitted ReweightedLasso, and this {type(model).__name__} is not. "
            "Of a pipeline, pass the last step."
        )
    alphas, rounds = np.atleast_1d(model.alpha_, model.rounds_)
    k = checks.integer("response", response, at_least=0, at_most=alphas.size - 1)
    return model.cv_results_["response"] == k, alphas[k], rounds[k]


def _against_alpha(ax: Any, alphas: Any, chosen: float, name: str) -> Any:
    ax.axvline(chosen, color="0.2", linestyle=":")
    ax.set(xlabel="alpha", ylabel=name, xscale="log" if alphas.min() > 0 else "linear")
    return ax
