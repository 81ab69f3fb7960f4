import platform

from .native import INSTRUCTION_SET, OVERRIDE, core, runnable_instruction_sets
from .threads import thread_count

__version__ = "0.1.0"


def _installed(package: str) -> str:
    from importlib.metadata import PackageNotFoundError, version  # It is slow to import.

    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"


def show_config() -> None:
    """Print which build of the core is in use, its default thread count, and library versions.

    The fastest build that the CPU can run is chosen at import. To choose another, set the
    environment variable ``REWEIGHTED_ISA`` to ``baseline``, ``avx2`` or ``avx512`` before that.
    """
    facts = {
        "reweighted": __version__,
        "instruction set": INSTRUCTION_SET,
        f"choices for {OVERRIDE}": ", ".join(runnable_instruction_sets()),
        "OpenMP": "yes" if core.has_openmp else "no",
        "threads": str(thread_count(None)),
        "compiler": core.compiler,
        "Eigen": ".".join(map(str, core.eigen_version)),
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        **{package: _installed(package) for package in ("numpy", "scipy", "highspy")},
    }
    print("\n".join(f"{name}: {value}" for name, value in facts.items()))
