"""Small sparse problems with every option drawn, and two independent checks of an answer."""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

import reweighted as rw
from planted import FORMS


def _matrix(rng, m, n):
    kind = rng.choice(["gaussian", "positive", "whole", "chain", "repeats", "uneven"])
    A = rng.normal(size=(m, n))
    if kind == "positive":
        return np.abs(A)
    if kind == "whole":
        return np.round(A)
    if kind == "chain":
        return A.cumsum(axis=1) / np.sqrt(np.arange(1, n + 1))
    if kind == "repeats":
        return A[:, rng.integers(0, n, n)] * (rng.random(n) > 0.1)
    return A * 10 ** rng.uniform(-1.5, 1.5, n) if kind == "uneven" else A


def _bounds(rng, n):
    kind = rng.choice(["none", "nonnegative", "signs", "unit", "boxes", "off zero", "huge"])
    if kind == "signs":
        sign = rng.integers(-1, 2, n)
        return np.where(sign > 0, 0, -np.inf), np.where(sign < 0, 0, np.inf)
    if kind == "boxes":
        return rng.choice([-np.inf, -1, -0.3, 0], n), rng.choice([0, 0.4, 1.5, np.inf], n)
    if kind == "off zero":
        low = rng.uniform(-1, 1, n)
        return low, low + rng.choice([0, 0.5, 2, np.inf], n)
    sides = {"none": (-np.inf, np.inf), "nonnegative": (0, np.inf), "unit": (0, 1)}
    return tuple(np.full(n, side, float) for side in sides.get(kind, (-1e12, 1e12)))


@dataclass
class Drawn:
    A: np.ndarray
    y: np.ndarray
    low: np.ndarray
    high: np.ndarray
    form: str
    lam: float | None
    rounds: int
    options: dict

    @classmethod
    def draw(cls, seed):
        rng = np.random.default_rng([26, seed])
        m, n = (int(np.exp(rng.uniform(np.log(2), np.log(45)))) for _ in range(2))
        A, (low, high) = _matrix(rng, m, n), _bounds(rng, n)
        structure = rng.choice(["plain", "groups", "joint", "analysis"], p=[0.7, 0.1, 0.1, 0.1])
        columns = (2,) if structure == "joint" else ()
        x = (rng.normal(size=(*columns, n)) * (rng.random(n) < rng.random())).clip(low, high).T
        y, options = A @ x, {"joint": structure == "joint"}
        if np.isfinite([low, high]).any():
            options["bounds"] = low, high
        if rng.random() < 0.4:
            options["total"] = x.sum(axis=0)
        count = n
        if structure == "groups":
            options["groups"] = rng.integers(0, n // 2 + 1, n)
            count = np.unique(options["groups"]).size
        if structure == "analysis":
            options["analysis"] = np.vstack([np.diff(np.eye(n), axis=0), np.eye(n)[::3]])
            count = len(options["analysis"])
        elif rng.random() < 0.15 and structure != "groups":
            options["normalize"] = True
        if rng.random() < 0.5:
            options["weights"] = rng.uniform(0.2, 3, count) * (
                rng.random(count) > rng.choice([0, 0.3, 1])
            )
            if structure == "plain":
                options["weights"][(x == 0) & (rng.random(n) < 0.2)] = np.inf

        term, lam = rng.choice(["exact", "noisy", "lasso", "least squares"]), None
        noise = rng.normal(size=y.shape) * 10 ** rng.uniform(-3, 0) * (norm(y) or 1) / y.size**0.5
        if term != "exact" or rng.random() < 0.1:
            y = y + noise
        if term == "noisy":
            options["noise_norm"] = norm(noise) * rng.uniform(0.7, 2)
        elif term != "exact":
            lam = (term == "lasso") * np.abs(A.T @ y).max() * 10 ** rng.uniform(-4, 0.3)
        if lam != 0 and rng.random() < 0.3:
            options["robust"] = True
            y = y + 5 * rng.normal(size=y.shape) * (rng.random(y.shape) < 0.15)
        rounds = 1 if lam is not None or rng.random() < 0.7 else 4
        return cls(A, y, low, high, rng.choice(list(FORMS)), lam, rounds, options)

    def solve(self, **more):
        A, options = FORMS[self.form](self.A), self.options | more
        if self.lam is not None:
            return rw.lasso(A, self.y, self.lam, **options)
        return rw.recover(A, self.y, max_rounds=self.rounds, infeasible="nearest", **options)

    def _cost(self, result, x, errors, size):
        """The result's objective, with NumPy's or cvxpy's norm as `size`. Also what is pinned."""
        z = x if result.centres is None else x - result.centres[:, None]
        z = self.options["analysis"] @ z if "analysis" in self.options else z
        labels = self.options.get("groups", np.arange(z.shape[0]))
        parts = [z[np.flatnonzero(labels == label)] for label in np.unique(labels)]
        terms = list(zip(result.weights, parts, strict=True))
        if result.gross_errors is not None:
            terms += [(weight, errors[i]) for i, weight in enumerate(result.error_weights)]
        cost = sum(weight * size(part) for weight, part in terms if 0 < weight < np.inf)
        residual = size(self.A @ x + errors - self.y.reshape(len(self.y), -1))
        if self.lam is not None:
            cost = self.lam * cost + residual**2 / 2
        return cost, residual, [part for weight, part in terms if weight == np.inf]

    def objective(self, result):
        """Also the residual's norm. It asserts the other constraints."""
        x = result.x.reshape(len(result.x), -1)
        errors = 0 if result.gross_errors is None else result.gross_errors.reshape(len(self.y), -1)
        cost, residual, pinned = self._cost(result, x, errors, norm)
        assert (self.low <= x.T).all() and (self.high >= x.T).all()
        assert not np.any(pinned)
        if "total" in self.options:
            terms = np.abs(x).sum() + np.abs(self.low.clip(0) + self.high.clip(None, 0)).sum()
            terms += 0 if result.centres is None else np.abs(result.centres).sum()
            assert np.abs(x.sum(axis=0) - self.options["total"]).sum() <= 4e-9 * terms + 1e-12
        return cost, residual

    def optimum(self, result, of_residual=False):
        """By cvxpy, for the weights and centres that the result states. None if cvxpy is unsure."""
        import cvxpy

        x = cvxpy.Variable((self.A.shape[1], self.y[0].size))
        errors = 0 if result.gross_errors is None else cvxpy.Variable((len(self.y), x.shape[1]))
        cost, residual, pinned = self._cost(
            result, x, errors, lambda v: cvxpy.norm(cvxpy.vec(v, order="C"))
        )
        limits = [part == 0 for part in pinned]
        for sign, side in (1, self.low), (-1, self.high):
            if (near := np.flatnonzero(np.abs(side) < 1e9)).size:
                limits.append(sign * (x[near] - side[near, None]) >= 0)
        if "total" in self.options:
            limits.append(cvxpy.sum(x, axis=0) == self.options["total"])
        if of_residual:
            cost = residual
        elif self.lam is None and (noise := self.options.get("noise_norm")):
            limits.append(residual <= noise)
        elif self.lam is None:
            limits.append(self.A @ x + errors == self.y.reshape(len(self.y), -1))
        problem = cvxpy.Problem(cvxpy.Minimize(cost), limits)
        try:
            value = problem.solve(solver="CLARABEL")
        except cvxpy.SolverError:
            return None
        return value if problem.status == "optimal" else None

    def assert_claims_hold(self, result):
        """A certified answer is feasible and optimal, and an infeasible one is the closest."""
        if not (result.certified or result.infeasible):
            return
        cost, residual = self.objective(result)
        size = max(norm(self.y), norm(self.A) * np.abs(result.x).max(), 1e-9)
        allowed = self.options.get("noise_norm", 0)
        if result.infeasible:
            least = self.optimum(result, of_residual=True)
            assert residual > allowed
            assert least is None or residual <= least + 1e-6 * size + 1e-7  # cvxpy strays.
            return
        assert self.lam is not None or residual <= allowed + 2e-9 * size
        best = self.optimum(result)
        assert best is None or cost <= best + 2e-6 * abs(best) + 1e-6
