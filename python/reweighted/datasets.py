"""Random problems with known answers, for trying the library out."""

import numpy as np

from ._support import checks
from ._support.memory import require_memory
from ._support.types import Floats, Numbers, RandomState
from .completion._observations import Observations

__all__ = ["make_low_rank", "make_ratings", "make_sparse"]

VALUES = ("gaussian", "positive", "signs", "ones", "decades", "complex")


def make_sparse(
    m: int = 100,
    n: int = 256,
    nonzeros: int = 30,
    *,
    noise_std: float = 0.0,
    values: str = "gaussian",
    random_state: RandomState = 0,
) -> tuple[Numbers, Numbers, Numbers]:
    """A sparse-recovery problem like the paper's.

    The `values` of the non-zeros are "gaussian", which is N(0, 1); "positive", the moduli of those;
    "signs", +1 or -1; "ones"; "decades", of either sign and log-uniform from 0.001 to 1; or
    "complex", which makes A, x and the noise circular Gaussian with the same variances.

    Returns
    -------
    A : ndarray, shape (m, n)
        With N(0, 1/m) entries.
    y : ndarray, shape (m,)
        ``A @ x``, plus noise.
    x : ndarray, shape (n,)
        With `nonzeros` values in random places.
    """
    m, n = _sides(m, n, ("m", "n"))
    require_memory(8 * m * n, f"A {m:,} x {n:,} matrix", "Ask for a smaller one.")
    nonzeros = checks.integer("nonzeros", nonzeros, at_least=0, at_most=n)
    rng = np.random.default_rng(checks.seed(random_state))
    is_complex = checks.choice("values", values, VALUES) == "complex"

    def normal(scale: float, *shape: int) -> Numbers:
        real = rng.normal(scale=scale, size=shape)
        return (real + 1j * rng.normal(scale=scale, size=shape)) / 2**0.5 if is_complex else real

    A, drawn = normal(m**-0.5, m, n), normal(1, nonzeros)
    if values in ("signs", "ones", "decades"):
        drawn = np.sign(drawn) * (10 ** rng.uniform(-3, 0, nonzeros) if values == "decades" else 1)
    x = np.zeros(n, drawn.dtype)
    x[rng.permutation(n)[:nonzeros]] = np.abs(drawn) if values in ("positive", "ones") else drawn
    return A, A @ x + normal(checks.number("noise_std", noise_std), m), x


def make_low_rank(
    n_rows: int = 200,
    n_cols: int = 200,
    rank: int = 10,
    *,
    seen: float = 0.3,
    noise_std: float = 0.0,
    random_state: RandomState = 0,
) -> tuple[Floats, Floats]:
    """A product of Gaussian factors, of which a share `seen` of the cells is observed.

    Returns
    -------
    observed : ndarray
        With noise on the entries and NaN in the gaps.
    truth : ndarray
        Its cells have variance 1.
    """
    m, n = _sides(n_rows, n_cols, ("n_rows", "n_cols"))
    require_memory(32 * m * n, f"A {m:,} x {n:,} matrix", "Use make_ratings, which is sparse.")
    rank = checks.integer("rank", rank, at_least=1, at_most=min(m, n))
    if checks.number("seen", seen, positive=True) > 1:
        raise ValueError(f"seen is a share, so it must be at most 1, but it is {seen}.")
    rng = np.random.default_rng(checks.seed(random_state))
    truth = rng.normal(size=(m, rank)) @ rng.normal(scale=rank**-0.5, size=(rank, n))
    observed = truth + rng.normal(scale=checks.number("noise_std", noise_std), size=(m, n))
    observed.flat[rng.permutation(m * n)[max(round(seen * m * n), 1) :]] = np.nan
    return observed, truth


def make_ratings(
    n_users: int = 1000,
    n_items: int = 500,
    n_ratings: int = 50_000,
    *,
    rank: int = 5,
    noise_std: float = 0.6,
    random_state: RandomState = 0,
) -> Observations:
    """Ratings of 1 to 5 stars: offsets, tastes of the given rank and noise, rounded.

    Some users and items are far more active than others. The entries come in random order, so
    any slice of them is a fair test set.
    """
    m, n = _sides(n_users, n_items, ("n_users", "n_items"))
    count = checks.integer("n_ratings", n_ratings, at_least=1, at_most=m * n)
    rank = checks.integer("rank", rank, at_least=1)
    require_memory(80 * count + 8 * (rank + 3) * (m + n), "This data set", "Ask for a smaller one.")
    rng = np.random.default_rng(checks.seed(random_state))
    if 4 * count > m * n:
        cells = rng.permutation(m * n)
    else:
        activity = [np.cumsum(rng.gamma(2.0, size=side)) for side in (m, n)]
        cells = np.zeros(0, dtype=np.int64)
        while cells.size < count:
            users, items = (
                np.searchsorted(total, rng.uniform(0, total[-1], count)) for total in activity
            )
            cells = np.union1d(cells, users * n + items)
        rng.shuffle(cells)
    users, items = np.divmod(cells[:count], n)
    stars = rng.normal(3.4, 0.4, m)[users] + rng.normal(0, 0.4, n)[items]
    for _ in range(rank):
        stars += rng.normal(0, 0.7 / rank**0.5, m)[users] * rng.normal(size=n)[items]
    stars += rng.normal(0, checks.number("noise_std", noise_std), count)
    return Observations(users, items, np.clip(np.round(stars), 1, 5), (m, n))


def _sides(first: int, second: int, names: tuple[str, str]) -> tuple[int, int]:
    most = checks.MOST_POSITIONS
    return (
        checks.integer(names[0], first, at_least=1, at_most=most),
        checks.integer(names[1], second, at_least=1, at_most=most),
    )
