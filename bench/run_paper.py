"""Redraws the paper's experiments. An interrupted run carries on where it stopped."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import command_line
from paper import matrices, real_data, vectors
from paper.study import Study
from problems import DataFolder

EXPERIMENTS = {
    "phase": vectors.phase_diagrams,
    "values": vectors.kinds_of_value,
    "constant": vectors.constant_by_round,
    "images": matrices.images,
    "movielens": matrices.movielens,
    "ranks": matrices.box_plots,
    "gains": real_data.gains,
}


def main() -> None:
    options = command_line.parse(__doc__, EXPERIMENTS, "paper")
    pool = ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))
    trials = int(os.environ.get("TRIALS") or 0)
    try:
        for name in options.only:
            EXPERIMENTS[name](
                Study(DataFolder(options.data), options.quick, trials, options.output, pool)
            )
    finally:
        pool.shutdown(cancel_futures=True)
    print(f"The figures and tables are in {options.output}")


if __name__ == "__main__":
    main()
