"""The limits that a container puts on this process."""

from pathlib import Path

ROOT = Path("/sys/fs/cgroup")
MEMBERSHIPS = Path("/proc/self/cgroup")


def numbers_in(*paths: Path) -> list[int]:
    """The positive integers in these files; none where a file is missing or says 'no limit'."""
    try:
        numbers = [int(word) for path in paths for word in path.read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []


def folders(controller: str = "") -> list[Path]:
    """Those of this process's control group and of all above it. Version 1 names a controller."""
    try:
        groups = [line.split(":", 2) for line in MEMBERSHIPS.read_text().splitlines()]
    except OSError:
        groups = []
    own = Path(next((path[1:] for _, names, path in groups if controller in names.split(",")), ""))
    return [ROOT / controller / folder for folder in (own, *own.parents)]
