"""The limits that a container puts on this process."""

from pathlib import Path

ROOT = Path("/sys/fs/cgroup")


def numbers_in(*paths: Path) -> list[int]:
    """The positive integers in these files; none where a file is missing or says 'no limit'."""
    try:
        numbers = [int(word) for path in paths for word in path.read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []


def folders() -> list[Path]:
    """The folders of this process's version 2 control group and of those above it."""
    try:
        lines = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        lines = []
    own = Path(next((line[4:] for line in lines if line.startswith("0::/")), ""))
    return [ROOT / folder for folder in (own, *own.parents)]
