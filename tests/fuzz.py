"""Feeds `read_ratings` and `load` damaged files. Anything but an answer or a ValueError fails."""

import argparse
import contextlib
import gzip
import io
import random
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

import reweighted as rw

MODELS = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("python/files/*.rw"))]
RATINGS = [
    b"1\t10\t4\t881250949\n2\t11\t3\t881250950\n",
    b"1::10::4.5::9783\n2::11::3::9784\n",
    b'Export\nuser;item;rating;text\r\n007;"a;b";4,5;"x\ny"\r\nNA;\xe9;3;\r\n',
    "user,item,rating\nann,dune,5\n".encode("utf-16"),
    b" 1  2 3\n4 5 6 \n",
    b"user,item,time\n1.0,a,978300760\n2.0,b,978300761\n",
    b"%%MatrixMarket matrix coordinate real general\n%\n2 3 2\n1 2 3\n2 3 4.5\n",
    b",0,1,2\n0,1,10,4.0\n1,2,11,3.0\n2,2,12,1.0\n",
    b'"user" "item" "rating"\n"1" 1 10 4\n"2" 2 11 3\n"3" 2 12 1\n',
    b"1.000000000000000000e+00 1.000000000000000000e+01 4.5\n2.000000 3.000000 1\n",
    b"date;rating;title;user\n20240301;2.200;a;1\ndate;rating;title;user\n20240302;3;b;2\n",
    b"5,3,4,1,2\n4,,4,2,2\n1,5,3,3,2\n",
    gzip.compress(b"1,2\n3,4\n"),
]
PIECES = [*(bytes([c]) for c in b"\0\n\r\"',;:\t -.9e#[]{}\xff\x1f"), b"9" * 30, b"null", b"1e999"]


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1 if rng.random() < 0.5 else min(len(data), 130) + 1)
        elsewhere = data[rng.randrange(len(data) + 1) :][:20]
        piece = rng.choice(
            [b"", rng.choice(PIECES), rng.choice(PIECES), rng.randbytes(1), elsewhere]
        )
        data[start : start + rng.choice([0, 1, len(piece), 8])] = piece
    return bytes(data)


def mutated_inside(model, rng):
    """With valid checksums, so that the damage gets past the container."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(model)) as old, zipfile.ZipFile(out, "w") as new:
        victim = rng.choice(old.namelist() + old.namelist()[:1] * 4)
        for name in old.namelist():
            new.writestr(name, mutated(old.read(name), rng) if name == victim else old.read(name))
    return out.getvalue()


def use_model(path):
    model = rw.load(path)
    repr(model)
    if hasattr(model, "sample"):
        table = pd.DataFrame({"species": ["gull", None, "auk"], "mass": [None, 9, 5]})
        with contextlib.suppress(TypeError):  # It may now expect numbers in place of the text.
            model.transform(table, return_std=True)
            model.sample(table, 2)
        return
    if isinstance(model, rw.ReweightedLasso):
        model.predict(np.ones((1, model.n_features_in_)))
        return
    if isinstance(model, rw.Recommender):
        model.recommend(model.users_[:2], return_scores=True)
        model.similar_items(model.items_[:2])
        model.fold_in(model.users_[0], model.items_[:1], [1]).predict(model.users_, model.items_[0])
        model = model.completion_
    model.fold_in(np.ones((1, model.shape[1]))).to_dense()
    model.predict(0, 0, return_std=True)


def use_ratings(path):
    try:
        users, items, ratings = rw.read_ratings(path, skip_bad_lines=path.stat().st_size % 2 == 0)
    except ValueError as error:
        assert ", line " in str(error), error
    else:
        ratings = np.ones(len(users)) if ratings is None else ratings
        assert len(users) == len(items) == np.isfinite(ratings).sum() == len(ratings) > 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng, end, runs, failures = (
        random.Random(options.seed),
        time.monotonic() + options.seconds,
        0,
        {},
    )
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input")
        while time.monotonic() < end:
            kinds = [
                (use_ratings, mutated, RATINGS),
                (use_model, mutated, MODELS),
                (use_model, mutated_inside, MODELS),
            ]
            use, mutate, samples = rng.choice(kinds)
            path.write_bytes(data := mutate(rng.choice(samples), rng))
            runs += 1
            try:
                with contextlib.suppress(ValueError):
                    use(path)
            except Exception:
                failures[traceback.format_exc(limit=-2).splitlines()[-4]] = (
                    data[:200],
                    traceback.format_exc(limit=-2),
                )
    for data, trace in failures.values():
        print(data, trace, sep="\n")
    print(f"{runs:,} inputs, {len(failures)} kinds of failure")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
