import argparse
from collections.abc import Collection
from pathlib import Path


def parse(description: str | None, names: Collection[str], output: str) -> argparse.Namespace:
    """With no names given, `only` holds them all. A quick run has an output folder of its own."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("only", nargs="*", help=f"any of: {' '.join(names)}")
    parser.add_argument("--data", type=Path, help="the folder of real data sets")
    parser.add_argument("--quick", action="store_true", help="smaller problems, for a few minutes")
    options = parser.parse_args()
    if unknown := set(options.only) - set(names):
        parser.error(f"unknown: {' '.join(unknown)}. Choose from: {' '.join(names)}")
    if options.data and not options.data.is_dir():
        parser.error(f"{options.data} is not a folder")
    options.only = options.only or list(names)
    options.output = Path("output", output + "-quick" * options.quick)
    options.output.mkdir(parents=True, exist_ok=True)
    return options
