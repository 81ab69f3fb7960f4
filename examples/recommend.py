"""
Recommending from a file
========================

Fits a recommender to a ratings file, scores it on a tenth held out, and recommends.

python examples/recommend.py [ratings.csv]

With no file, it makes up some ratings. Reading a file needs the extra `tables`.
"""

import sys

import numpy as np

import reweighted as rw

if len(sys.argv) > 1:
    users, items, ratings = rw.read_ratings(sys.argv[1])
else:
    made_up = rw.datasets.make_ratings()
    users, items, ratings = made_up.rows, made_up.cols, made_up.values
if ratings is None:  # A log of clicks.
    ratings = np.ones(users.size)

held = np.random.default_rng(0).permutation(ratings.size) < max(ratings.size // 10, 1)
model = rw.Recommender().fit(users[~held], items[~held], ratings[~held])
error, baseline = (
    np.sqrt(np.mean((guess - ratings[held]) ** 2))
    for guess in (model.predict(users[held], items[held]), ratings[~held].mean())
)
print(f"{model}\nRMSE on held-out ratings: {error:.3f}, against {baseline:.3f} for the mean")
for user, best in zip(model.users_[:3], model.recommend(model.users_[:3], 5), strict=True):
    print(f"For user {user}: {', '.join(map(str, best))}")
