"""A linear program that is put together from arrays, and whose answer carries a proof."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import linprog

_OUT_OF_TIME = 1


class Program:
    """Maximises a gain over variables from 0 to a finite limit. Every row is a sum with an upper limit."""

    def __init__(self) -> None:
        self._gains, self._tops, self._limits = (list[np.ndarray]() for _ in range(3))
        self._entries: list[np.ndarray] = []

    def variables(self, tops: ArrayLike, gains: ArrayLike = 0) -> np.ndarray:
        """Their indices, in the shape of `tops`."""
        self._gains.append(np.broadcast_to(gains, np.shape(tops)).ravel())
        return _appended(self._tops, tops)

    def rows(self, limits: ArrayLike) -> np.ndarray:
        """Their indices, in the shape of `limits`."""
        return _appended(self._limits, limits)

    def add(self, rows: ArrayLike, variables: ArrayLike, factors: ArrayLike = 1) -> None:
        """Adds each variable, times its factor, to its row. The three are broadcast."""
        self._entries.append(np.array(np.broadcast_arrays(rows, variables, factors), float).reshape(3, -1))

    def most(self, seconds: float = math.inf) -> float | None:
        """A gain that no solution exceeds, and that is the optimum but for rounding. None if time ran out.

        It is worked out from the rows' prices, by weak duality, so it holds whatever the solver's tolerances.
        """
        gains, tops, limits = map(np.concatenate, (self._gains, self._tops, self._limits))
        rows, columns, factors = np.concatenate(self._entries, axis=1)
        places = rows.astype(np.int32), columns.astype(np.int32)
        matrix = sparse.csr_array((factors, places), shape=(len(limits), len(tops)))
        bounds = np.column_stack([np.zeros_like(tops), tops])
        result = linprog(
            -gains, matrix, limits, bounds=bounds, method="highs-ipm", options={"time_limit": seconds}
        )
        if result.status == _OUT_OF_TIME:
            return None
        if not result.success:
            raise RuntimeError(f"HiGHS could not solve the program: {result.message}")
        prices = np.maximum(-result.ineqlin.marginals, 0)
        return float(prices @ limits + np.maximum(gains - prices @ matrix, 0) @ tops)


def _appended(blocks: list[np.ndarray], values: ArrayLike) -> np.ndarray:
    first = sum(map(len, blocks))
    blocks.append(np.asarray(values, float).ravel())
    return first + np.arange(np.size(values)).reshape(np.shape(values))
