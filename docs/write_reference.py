"""Writes reference.md from the docstrings."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import reweighted as rw

PAGE = Path(__file__).with_name("reference.md")


def _signature(thing: Any) -> str:
    """Without annotations. Results and errors are not for callers to construct, so have none."""
    if inspect.isclass(thing) and (
        hasattr(thing, "converged") or issubclass(thing, (Exception, rw.Status))
    ):
        return ""
    parameters = [
        p.replace(annotation=p.empty)
        for p in inspect.signature(thing).parameters.values()
        if p.name != "self"
    ]
    return str(inspect.Signature(parameters))


def _describe(name: str, thing: Any, level: int) -> Iterator[str]:
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from _describe(f"{name}.{member}", getattr(thing, member), level)
        return
    text = re.sub(r"``(.*?)``", r"`\1`", inspect.cleandoc(thing.__doc__))
    summary, _, rest = text.partition("\n\n")
    call = f"`{name}{signature}`\n\n" if (signature := _signature(thing)) else ""
    details = f"\n```text\n{rest}\n```\n" if rest else ""
    yield f"{'#' * level} {name}\n\n{call}{summary}\n{details}"
    for member, value in vars(thing).items() if inspect.isclass(thing) else ():
        if inspect.isfunction(value) and value.__doc__ and not member.startswith(("_", "set_")):
            yield from _describe(f"{name}.{member}", value, level + 1)


def render() -> str:
    names = sorted({*rw.__all__, *rw._ESTIMATORS} - {"__version__"}, key=str.lower)
    parts = [part for name in names for part in _describe(name, getattr(rw, name), 2)]
    return "\n".join(["# Reference\n\nWritten from the docstrings by `make format`.\n", *parts])


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
