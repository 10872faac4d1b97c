"""Block exponentials after Van Loan. None of them inverts A, so a singular A is no special case."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import expm


def phi(matrix: np.ndarray, count: int = 1) -> list[np.ndarray]:
    """φ0 = exp, φ1, … φ_count of a square matrix, or of each in a stack; φ_k(X) = Σ Xⁿ/(n+k)!."""
    n = matrix.shape[-1]
    size = n * (count + 1)
    block = np.zeros((*matrix.shape[:-2], size, size), np.result_type(matrix, float))
    block[...] = np.eye(size, k=n)
    block[..., :n, :n] = matrix
    top = expm(block)[..., :n, :] if n else block
    return [top[..., k * n : (k + 1) * n] for k in range(count + 1)]


def zoh_delta(A: np.ndarray, B: np.ndarray, dt: float) -> tuple[np.ndarray, np.ndarray]:
    """A_δ = (e^{A·dt} − I)/dt and B_δ of the ZOH model, with no subtraction to cancel digits."""
    mean = phi(A * dt)[1]
    return mean @ A, mean @ B


def matrix_polynomial(coefficients: Sequence[float] | np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Σ coefficients[k]·matrixᵏ: the lowest power comes first."""
    total = np.zeros_like(matrix)
    for coefficient in coefficients[::-1]:
        total = matrix @ total + coefficient * np.eye(len(matrix))
    return total


def repeat_step(A: np.ndarray, B: np.ndarray, times: int) -> tuple[np.ndarray, np.ndarray]:
    """A and B of that many steps with the input held."""
    states, inputs = B.shape
    top = np.linalg.matrix_power(np.block([[A, B], [np.zeros((inputs, states)), np.eye(inputs)]]), times)[:states]
    return top[:, :states], top[:, states:]
