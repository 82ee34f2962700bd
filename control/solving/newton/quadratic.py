"""A small, dense and convex quadratic program, by Mehrotra's interior-point method.

Of CasADi's own solvers, PIQP, qpOASES and HiGHS take two to ten times as long on these programs, whose shape
changes from step to step. DAQP is quicker, but often fails on their singular curvature.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from ...arrays import Array

_MOST_ITERATIONS = 60
# For the products of each room and its multiplier, and for the residuals beside the size of their terms.
_PRODUCTS, _RESIDUALS = 1e-12, 1e-10
_TO_BOUNDARY = 0.995


def minimum(curvature: Array, slope: Array, rows: Array, most: Array) -> tuple[Array, Array]:
    """The `y` with the least `y @ curvature @ y / 2 + slope @ y` and `rows @ y <= most`; and the multipliers.

    Where rounding stops the method, that is its last point. The caller judges how good it is.
    """
    y, room = np.zeros(len(slope)), np.maximum(most, 0) + 1
    prices = (1 + np.abs(slope).max() / len(most)) / room
    for _ in range(_MOST_ITERATIONS):
        dual, primal = curvature @ y + slope + prices @ rows, rows @ y + room - most
        products = room * prices
        size = 1 + prices @ np.abs(rows)
        if products.mean() < _PRODUCTS and max(np.abs(dual / size).max(), np.abs(primal).max()) < _RESIDUALS:
            break
        factor, failed = dpotrf(curvature + (rows.T * (prices / room)) @ rows)
        if failed:
            break
        wanted = -products
        for predicting in (True, False):
            by_y = dpotrs(factor, -dual - ((wanted + prices * primal) / room) @ rows)[0]
            by_room = -primal - rows @ by_y
            by_prices = (wanted - prices * by_room) / room
            length = 1 / max(-(by_room / room).min(), -(by_prices / prices).min(), _TO_BOUNDARY)
            if predicting:
                reached = (room + length * by_room) @ (prices + length * by_prices) / products.sum()
                wanted = wanted + abs(reached) ** 3 * products.mean() - length * by_room * by_prices
        length *= _TO_BOUNDARY
        if not np.isfinite(length * by_y).all():
            break
        y, room, prices = y + length * by_y, room + length * by_room, prices + length * by_prices
    return y, prices
