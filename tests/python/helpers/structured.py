"""Problems with groups, joint columns and analysis, and their optima by cvxpy."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.linalg import norm


def differences(n):
    return np.diff(np.eye(n), axis=0)


def gradient(side):
    """A square picture's differences down and across, and the labels that pair them."""
    step = np.vstack([differences(side), np.zeros(side)])
    both = [scipy.sparse.kron(step, np.eye(side)), scipy.sparse.kron(np.eye(side), step)]
    return scipy.sparse.vstack(both).tocsr(), np.tile(np.arange(side**2), 2)


@dataclass
class Structured:
    A: np.ndarray
    y: np.ndarray
    noise_norm: float
    weights: np.ndarray
    groups: np.ndarray | None
    analysis: np.ndarray | None
    nonnegative: bool

    @classmethod
    def draw(cls, seed, *, noisy, grouped, joint, analysed, values="real", shape=(14, 24)):
        rng, (m, n) = np.random.default_rng(seed), shape

        def normal(*size):
            return rng.normal(size=size) + (
                1j * rng.normal(size=size) if values == "complex" else 0
            )

        columns = (3,) if joint else ()
        x = (normal(*columns, n) * (np.arange(n) % 5 == 0)).T
        x = x.cumsum(axis=0) if analysed else x
        D = np.vstack([differences(n), np.eye(n)[::4]]) if analysed else None
        length = len(D) if analysed else n
        groups = rng.integers(0, length // 3, length) if grouped else None
        weights = rng.uniform(0.3, 3, np.unique(groups).size if grouped else length)
        A, noise = normal(m, n), 0.1 * noisy * normal(m, *columns)
        y = A @ (np.abs(x) if values == "nonnegative" else x) + noise
        return cls(A, y, norm(noise), weights, groups, D, values == "nonnegative")

    def options(self, form=np.asarray):
        D = None if self.analysis is None else form(self.analysis)
        shared = {"weights": self.weights, "groups": self.groups, "nonnegative": self.nonnegative}
        return shared | {"analysis": D, "joint": self.y.ndim == 2}

    def members(self):
        labels = np.arange(self.weights.size) if self.groups is None else self.groups
        return [np.flatnonzero(labels == label) for label in np.unique(labels)]

    def sizes(self, values):
        return np.array([norm(values[rows]) for rows in self.members()])

    def objective(self, x, lam=0.0):
        cost = self.weights @ self.sizes(x if self.analysis is None else self.analysis @ x)
        return cost + norm(self.A @ x - self.y) ** 2 / 2 / lam if lam else cost

    def optimum(self, lam=0.0):
        import cvxpy

        shape = self.A.shape[1], self.y[0].size
        x = cvxpy.Variable(shape, complex=np.iscomplexobj(self.y), nonneg=self.nonnegative)
        z = x if self.analysis is None else self.analysis @ x
        sizes = [cvxpy.norm(cvxpy.vec(z[rows], order="C")) for rows in self.members()]
        residual = cvxpy.vec(self.A @ x - self.y.reshape(len(self.y), -1), order="C")
        cost = self.weights @ cvxpy.hstack(sizes)
        fit = [cvxpy.norm(residual) <= self.noise_norm if self.noise_norm else residual == 0]
        if lam:
            cost, fit = cost + cvxpy.sum_squares(residual) / 2 / lam, []
        return cvxpy.Problem(cvxpy.Minimize(cost), fit).solve(solver="CLARABEL")

    def assert_certificate_holds(self, result, lam=0.0, tol=1e-8):
        x, u, v = result.x, result.dual, result.analysis_dual
        assert lam or norm(self.A @ x - self.y) <= self.noise_norm + tol * norm(self.y)
        assert not self.nonnegative or x.min() >= 0
        pressure = self.A.conj().T @ u
        if self.analysis is not None:
            pressure = pressure - self.analysis.T @ v
        pressure = np.maximum(pressure, 0) if self.nonnegative else pressure
        if self.analysis is not None:
            assert norm(pressure) <= tol * norm(self.analysis, 2) * norm(v)
        assert (self.sizes(pressure if v is None else v) <= self.weights * (1 + tol)).all()
        charge = lam * norm(u) ** 2 / 2 if lam else self.noise_norm * norm(u)
        cost = self.objective(x, lam)
        assert abs(cost - np.vdot(self.y, u).real + charge) <= tol * cost
