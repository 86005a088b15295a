"""A GDFA-style baseline: the paper's rival, reconstructed from its description there."""

import numpy as np
import scipy.linalg
from reference import Problem, Vector, denominator, initial_point, largest, without

RHO, BETA, INNER_STEPS = 2.0, 1e-6, 5


def solve(p: Problem, tol: float = 1e-6, max_iter: int = 2_000) -> tuple[Vector, int]:
    """The last iterate, and the number of outer steps. Each takes a few steps of ADMM."""
    # By Woodbury's identity, (λAᵀA + ρI)⁻¹ needs only a factor the size of AAᵀ.
    factor = scipy.linalg.cho_factor(p.A @ p.A.T + RHO / p.lam * np.eye(len(p.b)))
    x = initial_point(p)
    v, dual = x.copy(), np.zeros_like(x)
    for iteration in range(1, max_iter + 1):
        g, y = denominator(p, x)
        anchor = BETA * x + np.abs(x).sum() / g**2 * y
        r = p.A @ x - p.b
        fit = p.lam * (p.A.T @ (p.b + r - without(r, largest(r, p.mu))))
        for _ in range(INNER_STEPS):
            w = (anchor + RHO * (v - dual)) / (BETA + RHO)
            u = np.clip(np.sign(w) * np.maximum(np.abs(w) - 1 / (g * (BETA + RHO)), 0), p.lower, p.upper)
            side = fit + RHO * (u + dual)
            v = (side - p.A.T @ scipy.linalg.cho_solve(factor, p.A @ side, check_finite=False)) / RHO
            dual = dual + u - v
        x, step = u, np.linalg.norm(u - x)
        if step < tol * np.linalg.norm(x):
            return x, iteration
    return x, max_iter
