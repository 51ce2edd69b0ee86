"""Five methods on a logistic loss as plain vectorised NumPy loops, with no checks or metrics."""

from dataclasses import dataclass

import numpy as np

import workbench as wb
from workbench.common.arrays import Array


@dataclass
class Bare:
    """`signed` holds each sample times its label, with shape (agents, samples, d)."""

    signed: Array
    l2: float
    network: wb.Network

    def __post_init__(self) -> None:
        self.transposed = np.ascontiguousarray(self.signed.transpose(0, 2, 1))
        self.eye, self.zero = np.eye(self.signed.shape[2]), np.zeros(self.signed.shape[::2])
        self.W, self.L = self.network.W, self.network.spectrum.laplacian.matrix
        if self.network.agents <= 64:  # where dense is the faster
            self.W, self.L = self.W.toarray(), self.L.toarray()

    def gradient(self, x: Array) -> tuple[Array, Array]:
        p = 1 / (1 + np.exp(self.signed @ x[:, :, None]))
        return self.l2 * x - (self.transposed @ p)[:, :, 0], p

    def hessian(self, p: Array, shift: Array) -> Array:
        ridge = (self.l2 + shift)[:, :, None] * self.eye
        return self.transposed @ (p * (1 - p) * self.signed) + ridge

    def extra(self, method: wb.EXTRA, iterations: int) -> Array:
        x = q = self.zero
        for _ in range(iterations):
            mixed = self.W @ x
            x, q = mixed - method.step * self.gradient(x)[0] - q, q + (x - mixed) / 2
        return x

    def esom(self, method: wb.ESOM, iterations: int) -> Array:
        x = q = gap = self.zero
        own = 2 * method.alpha * (1 - self.network.W.diagonal()[:, None])
        for _ in range(iterations):
            gradient, p = self.gradient(x)
            D, g = self.hessian(p, own + method.epsilon), gradient + q + method.alpha * gap
            d = _solve(D, g)
            for _ in range(method.K):
                d = _solve(D, g + own * d - method.alpha * (d - self.W @ d))
            x = x - d
            gap = x - self.W @ x
            q = q + method.alpha * gap
        return x

    def dqm(self, method: wb.DQM | wb.DADMM, iterations: int) -> Array:
        """DADMM repeats the Newton step until it is below 1e-8, which leaves an error of 1e-16."""
        x = phi = pull = self.zero
        shift = 2 * method.c * self.network.degree[:, None]
        for _ in range(iterations):
            start = x
            while True:
                gradient, p = self.gradient(x)
                move = _solve(self.hessian(p, shift), gradient + phi + pull + shift * (x - start))
                x = x - move
                if isinstance(method, wb.DQM) or np.abs(move).max() <= 1e-8 * np.abs(x).max():
                    break
            pull = method.c * (self.L @ x)
            phi = phi + pull
        return x

    def hippo(self, method: wb.HIPPO, iterations: int) -> Array:
        """With Newton steps everywhere, and no regularizer: λ stays 0, and θ is the leader's x."""
        x = phi = pull = self.zero
        shift = method.mu_z * self.network.degree[:, None] + method.epsilon
        shift[0] += method.mu_theta
        for _ in range(iterations):
            gradient, p = self.gradient(x)
            x = x - _solve(self.hessian(p, shift), gradient + phi + pull)
            pull = method.mu_z / 2 * (self.L @ x)
            phi = phi + pull
        return x

    def run(self, method: wb.Method, iterations: int) -> Array:
        """The last iterate."""
        if isinstance(method, wb.EXTRA):
            return self.extra(method, iterations)
        if isinstance(method, wb.ESOM):
            return self.esom(method, iterations)
        if isinstance(method, wb.HIPPO):
            return self.hippo(method, iterations)
        assert isinstance(method, wb.DQM | wb.DADMM)
        return self.dqm(method, iterations)


def _solve(matrices: Array, vectors: Array) -> Array:
    return np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]
