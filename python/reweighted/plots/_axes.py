"""What every plot shares: its axes, its legend and the check of its argument."""

from typing import Any

import numpy as np

from .._support.extras import import_extra


def axes_or_new(ax: Any, count: int = 1) -> Any:
    if ax is not None:
        given = np.ravel(np.array(ax, object))
        if np.shape(ax) != (count,) * (count > 1) or not all(hasattr(a, "plot") for a in given):
            raise ValueError(f"ax must be {'three' if count == 3 else 'one set of'} axes.")
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plot")
    return pyplot.subplots(1, count, figsize=(2 + 3.6 * count, 3.8), layout="constrained")[1]


def add_to_legend(ax: Any, line: Any, label: object, place: str = "best") -> None:
    """The label stays text: no mathtext for a $, and no hiding for a leading underscore."""
    if label is None:
        return
    line.set_label(str(label))
    lines = [other for other in ax.get_lines() if not other.get_label().startswith("_child")]
    legend = ax.legend(lines, ["-"] * len(lines), loc=place)
    for text, other in zip(legend.get_texts(), lines, strict=True):
        text.set(text=other.get_label(), parse_math=False, usetex=False)


def require_kind(name: str, value: object, *kinds: type) -> None:
    if not isinstance(value, kinds):
        names = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(f"{name} must be a {names}, not {type(value).__name__}.")
