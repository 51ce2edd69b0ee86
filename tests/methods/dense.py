"""Slow transcriptions of the papers' equations, with Kronecker products and edge variables.

They share no code with the package's steps. Each yields the iterate after every iteration.
"""

from itertools import pairwise

import networkx as nx
import numpy as np
from scipy.linalg import block_diag, sqrtm


class Dense:
    """A problem and a graph on stacked vectors."""

    def __init__(self, problem, network):
        self.problem, self.n, self.d = problem, problem.agents, problem.dimension
        self.graph = nx.convert_node_labels_to_integers(network.graph)
        W = np.zeros((self.n, self.n))
        for i, j in self.graph.edges:
            W[i, j] = W[j, i] = 1 / (1 + max(self.graph.degree[i], self.graph.degree[j]))
        self.Z = self.kron(W + np.diag(1 - W.sum(axis=1)))
        self.I = np.eye(self.n * self.d)
        self.zero = np.zeros(self.n * self.d)

    def kron(self, matrix):
        return np.kron(matrix, np.eye(self.d))

    def rows(self, x):
        return x.reshape(self.n, self.d)

    def gradient(self, x):
        return self.problem.loss.gradient(self.rows(x)).ravel()

    def hessians(self, x):
        return list(self.problem.loss.hessian(self.rows(x)))

    def prox(self, v, step):
        weight = self.problem.regularizer.weight if self.problem.regularizer else 0
        return np.sign(v) * np.maximum(np.abs(v) - step * weight, 0)

    def minimise(self, x, linear, matrix):
        """argmin f(v) + linearᵀv + vᵀ·matrix·v/2."""
        for _ in range(60):
            hessian = block_diag(*self.hessians(x)) + matrix
            x = x - 0.7 * np.linalg.solve(hessian, self.gradient(x) + linear + matrix @ x)
        return x

    def series(self, curvatures, alpha, epsilon, K):
        """ESOM's (13) and PD-QN's (16)."""
        diagonal = np.diag(np.diag(self.Z))
        D = block_diag(*curvatures) + epsilon * self.I + 2 * alpha * (self.I - diagonal)
        root = np.linalg.inv(sqrtm(D).real)
        ratio = root @ (alpha * (self.I - 2 * diagonal + self.Z)) @ root
        return root @ sum(np.linalg.matrix_power(ratio, k) for k in range(K + 1)) @ root


def bfgs(B, u, r, cosine=1e-8, ridge=0.0):
    if u @ r <= cosine * np.linalg.norm(u) * np.linalg.norm(r):
        return B
    return (
        B + np.outer(r, r) / (u @ r) - B @ np.outer(u, u) @ B / (u @ B @ u) + ridge * np.eye(len(u))
    )


def follow(s, matrices, x, new):
    steps, changes = s.rows(new - x), s.rows(s.gradient(new) - s.gradient(x))
    return [bfgs(*each) for each in zip(matrices, steps, changes)]


def multipliers(s, alpha, epsilon, K=None):
    """PMM's (6)-(7) without K, and ESOM's (14)-(15), on the multiplier v of (I − Z)^½x = 0."""
    values, vectors = np.linalg.eigh(s.I - s.Z)
    root = vectors * np.sqrt(np.where(values > 1e-12, values, 0)) @ vectors.T
    x = v = s.zero
    while True:
        if K is None:
            x = s.minimise(x, root @ v - epsilon * x, alpha * (s.I - s.Z) + epsilon * s.I)
        else:
            g = s.gradient(x) + root @ v + alpha * (s.I - s.Z) @ x
            x = x - s.series(s.hessians(x), alpha, epsilon, K) @ g
        v = v + alpha * root @ x
        yield x


def edge_admm(s, J, mu_z, mu_theta=0.0, epsilon=0.0, twice=False, start=1.0, nu=None, memory=None):
    """Three-block ADMM on Ax = Bz. J is "exact", "bfgs" or the mask of Newton agents.

    DQM's paper has each link `twice`, once in each direction.
    """
    edges = list(s.graph.to_directed().edges if twice else s.graph.edges)
    A = s.kron(np.vstack([np.eye(s.n)[[edge[end] for edge in edges]] for end in (0, 1)]))
    B = np.vstack([np.eye(len(A) // 2)] * 2)
    S = s.kron(np.eye(s.n)[:, :1])
    x, z, y = s.zero, np.zeros(len(A) // 2), np.zeros(len(A))
    theta = lam = np.zeros(s.d)
    path = [x]
    while True:
        learnt, recent = [start * np.eye(s.d)] * s.n, path[-memory - 1 :] if memory else path
        for before, after in pairwise(recent):
            learnt = follow(s, learnt, before, after)
        matrix = mu_z * A.T @ A + mu_theta * S @ S.T
        linear = A.T @ (y - mu_z * B @ z) + S @ (lam - mu_theta * theta)
        if J == "exact":
            new = s.minimise(x, linear, matrix)
        else:
            if J == "bfgs":
                inv = np.linalg.inv
                blocks = [inv(inv(b) + np.eye(s.d) / nu) if nu else b for b in learnt]
            else:
                blocks = [hessian * newton for hessian, newton in zip(s.hessians(x), J)]
            H = block_diag(*blocks) + matrix + epsilon * s.I
            new = x - np.linalg.solve(H, s.gradient(x) + linear + matrix @ x)
        path.append(x := new)
        z = np.linalg.solve(mu_z * B.T @ B, B.T @ (y + mu_z * A @ x))
        y = y + mu_z * (A @ x - B @ z)
        if mu_theta:
            theta = s.prox(S.T @ x + lam / mu_theta, 1 / mu_theta)
            lam = lam + mu_theta * (S.T @ x - theta)
        yield x


def hippo(s, mu_z, mu_theta, epsilon, newton, schedule, published):
    """Algorithm 1, agent by agent. `newton(t)` is a mask, and `schedule` lists who is awake."""
    x, phi = np.zeros((2, s.n, s.d))
    theta = lam = np.zeros(s.d)
    for t in range(10**6):
        awake, old = schedule[t % len(schedule)], x.copy()
        for i in awake:
            h = s.rows(s.gradient(old))[i] + phi[i] + (i == 0) * (lam + mu_theta * (old[i] - theta))
            h = h + mu_z / 2 * sum(old[i] - old[j] for j in s.graph[i])
            shift = mu_z * s.graph.degree[i] + (i == 0) * mu_theta + epsilon[i]
            x[i] -= np.linalg.solve(newton(t)[i] * s.hessians(old)[i] + shift * np.eye(s.d), h)
        for i, j in s.graph.to_directed().edges:
            if i in awake or (j in awake and not published):
                phi[i] += mu_z / 2 * (x[i] - x[j])
        if 0 in awake:
            theta = s.prox(x[0] + lam / mu_theta, 1 / mu_theta)
            lam = lam + mu_theta * (x[0] - theta)
        yield x.ravel().copy()


class NeighbourhoodBFGS:
    """PD-QN's (18)-(22), with either sign in (19); `centred` projects neighbourhoods' vectors."""

    def __init__(self, s, gamma, Gamma, start, centred=False):
        self.s, self.gamma, self.Gamma, self.centred = s, gamma, Gamma, centred
        self.sets = [[i, *s.graph[i]] for i in range(s.n)]
        self.C = [start * np.eye(len(members) * s.d) for members in self.sets]
        self.last = None

    def direction(self, z, q, h, sign):
        """Σ C⁻¹q + Γh, after learning from the changes in z and in sign·q."""
        s, total = self.s, self.Gamma * h
        normalise = s.kron(np.diag([1 / len(members) for members in self.sets]))
        for i, members in enumerate(self.sets):
            pick = s.kron(
                (np.eye(len(members)) - self.centred / len(members)) @ np.eye(s.n)[members]
            )
            if self.last is not None:
                v, r = pick @ normalise @ (z - self.last[0]), sign * pick @ (q - self.last[1])
                cosine = 0.2 if self.centred else 1e-8
                self.C[i] = bfgs(self.C[i], v, r - self.gamma * v, cosine, self.gamma)
            total = total + pick.T @ np.linalg.solve(self.C[i], pick @ q)
        self.last = z, q
        return total


def pdqn(s, alpha, dual_step, K, gamma, Gamma, dual, start):
    x = nu = s.zero
    sign = 1 if dual == "literal" else -1
    B = [start * np.eye(s.d)] * s.n
    learner = NeighbourhoodBFGS(s, gamma, Gamma, 1 / start, dual == "centred")
    while True:
        y = (s.I - s.Z) @ nu if dual == "multiplier" else nu
        new = x - s.series(B, alpha, 0, K) @ (s.gradient(x) + y + alpha * (s.I - s.Z) @ x)
        B, x = follow(s, B, x, new), new
        h = (s.I - s.Z) @ x
        nu = nu + dual_step * learner.direction(nu, x if dual == "centred" else h, h, sign)
        yield x


def two_step(s, step, nids=False):
    """PG-EXTRA and NIDS on the last two iterates, without q."""
    mean, old = (s.I + s.Z) / 2, s.zero
    z = -step * (mean if nids else s.I) @ s.gradient(old)
    while True:
        yield (x := s.prox(z, step / s.n))
        change = step * (s.gradient(x) - s.gradient(old))
        z = mean @ (z + x - old - change) if nids else z + s.Z @ x - mean @ old - change
        old = x


def p2d2(s, step, alpha):
    Q, x, q = (s.I - s.Z) / 2, s.zero, s.zero
    while True:
        z = x - Q @ x - step * s.gradient(x) - q
        x, q = s.prox(z, step / s.n), q + alpha * Q @ z
        yield x


def tracking(s, step):
    """With the tracker eliminated."""
    old, x = s.zero, -step * s.gradient(s.zero)
    while True:
        yield x
        old, x = x, 2 * s.Z @ x - s.Z @ s.Z @ old - step * (s.gradient(x) - s.gradient(old))


def penalised(s, alpha, direction):
    """Descent on αf + ½‖x‖²_{I−Z}."""
    x = s.zero
    while True:
        yield (x := x - direction(x, alpha * s.gradient(x) + (s.I - s.Z) @ x))


def network_newton(s, alpha, K, step):
    curvatures = lambda x: [alpha * hessian for hessian in s.hessians(x)]  # noqa: E731
    return penalised(s, alpha, lambda x, g: step * s.series(curvatures(x), 1, 0, K) @ g)


def dbfgs(s, alpha, step, gamma, Gamma):
    learner = NeighbourhoodBFGS(s, gamma, Gamma, 1.0)
    return penalised(s, alpha, lambda x, g: step * learner.direction(x, g, g, 1))


def dual_ascent(s, step, learner=None):
    x = nu = s.zero
    while True:
        x = s.minimise(x, (s.I - s.Z) @ nu, 0 * s.I)
        h = (s.I - s.Z) @ x
        nu = nu + step * (x if learner is None else learner.direction(nu, h, h, -1))
        yield x
