"""Chooses the build of the C++ core that suits this CPU."""

import importlib
import importlib.util
import os
import sys
from typing import TYPE_CHECKING

from . import _cpu
from .affinity import unpinned

OVERRIDE = "REWEIGHTED_ISA"


def runnable_instruction_sets() -> list[str]:
    """The builds that are installed and that this CPU can run, fastest first."""
    supported = {"avx512": _cpu.avx512, "avx2": _cpu.avx2, "baseline": True}
    return [
        name
        for name, runs in supported.items()
        if runs and importlib.util.find_spec(f"{__package__}._core_{name}")
    ]


def _choose() -> str:
    runnable = runnable_instruction_sets()
    if not runnable:
        raise ImportError("reweighted has no compiled core for this CPU: install it again.")
    wanted = os.environ.get(OVERRIDE, "").strip().lower() or runnable[0]
    if wanted not in runnable:
        raise ImportError(
            f"{OVERRIDE}={wanted!r} is not a build that this machine can run. "
            f"Unset it, or choose from: {', '.join(runnable)}."
        )
    return wanted


INSTRUCTION_SET = _choose()

if sys.platform == "darwin":  # Other wheels bundle libomp too, and a second copy would abort.
    os.environ.setdefault("KMP_DUPLICATE_LIB_OK", "True")

if TYPE_CHECKING:
    from . import _core as core
else:
    with unpinned():
        core = importlib.import_module(f"{__package__}._core_{INSTRUCTION_SET}")
        core.available_threads()  # LLVM's OpenMP binds at its first use, and not as it loads.

__all__ = ["INSTRUCTION_SET", "OVERRIDE", "core", "runnable_instruction_sets"]
