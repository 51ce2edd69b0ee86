"""Ways to send a vector in fewer bits. A plain number takes 64."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import ceil, log2
from typing import ClassVar

import numpy as np

from workbench.common.arrays import Array
from workbench.common.checks import whole

__all__ = ["Compressor", "Quantize", "RandomK", "TopK"]


class Compressor(ABC):
    """Compresses each row of an array."""

    random: ClassVar[bool] = True

    @abstractmethod
    def __call__(self, v: Array, uniform: Array) -> Array:
        """What arrives. `uniform` has a random number from [0, 1) for each entry."""

    @abstractmethod
    def size(self, dimension: int) -> int:
        """The bits of a message, with its indices and its scale."""

    @abstractmethod
    def variance(self, dimension: int) -> float:
        """A bound on E‖error‖²/‖v‖²."""


@dataclass(frozen=True)
class _Sparse(Compressor):
    k: int

    def __post_init__(self) -> None:
        whole("k", self.k, 1)

    def size(self, dimension: int) -> int:
        return min(self.k, dimension) * (64 + ceil(log2(dimension)))

    def _kept(self, v: Array, scores: Array) -> Array:
        ranks = np.argsort(np.argsort(-scores, axis=1, kind="stable"), axis=1)
        return np.where(ranks < self.k, v, 0.0)


@dataclass(frozen=True)
class TopK(_Sparse):
    """The k entries of greatest size. It is biased."""

    random = False

    def __call__(self, v: Array, uniform: Array) -> Array:
        return self._kept(v, np.abs(v))

    def variance(self, dimension: int) -> float:
        return max(1 - self.k / dimension, 0)


@dataclass(frozen=True)
class RandomK(_Sparse):
    """k entries at random, enlarged so that it is unbiased."""

    def __call__(self, v: Array, uniform: Array) -> Array:
        return self._kept(v, uniform) * max(v.shape[1] / self.k, 1)

    def variance(self, dimension: int) -> float:
        return max(dimension / self.k - 1, 0)


@dataclass(frozen=True)
class Quantize(Compressor):
    """Each entry in `bits` bits, one its sign, against the greatest. It rounds without bias."""

    bits: int

    def __post_init__(self) -> None:
        whole("bits", self.bits, 2)

    @property
    def _levels(self) -> float:
        return float(2 ** (min(self.bits, 53) - 1) - 1)

    def __call__(self, v: Array, uniform: Array) -> Array:
        unit = np.abs(v).max(axis=1, keepdims=True) / self._levels
        return np.asarray(
            np.sign(v) * unit * np.floor(np.abs(v) / np.where(unit, unit, 1) + uniform)
        )

    def size(self, dimension: int) -> int:
        return 64 + self.bits * dimension

    def variance(self, dimension: int) -> float:
        return min((dimension - 1) / (4 * self._levels**2), dimension**0.5 / self._levels)
