"""A generator for each key, for steps that need a new one every time."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence


def generator(*key: int) -> np.random.Generator:
    """`default_rng(key)`. Hashing the key is most of its cost, and trial runs repeat their keys."""
    seed: Any = _Remembered(key)
    return np.random.Generator(np.random.PCG64(seed))


@lru_cache(maxsize=8192)
def _state(key: tuple[int, ...], words: int, dtype: Any) -> Any:
    return np.random.SeedSequence(key).generate_state(words, dtype)


class _Remembered(ISpawnableSeedSequence):
    def __init__(self, key: tuple[int, ...]) -> None:
        self._key = key
        self._sequence: Any = None

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return _state(self._key, n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        self._sequence = self._sequence or np.random.SeedSequence(self._key)
        return self._sequence.spawn(n_children)
