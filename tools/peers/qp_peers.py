"""OSQP, PIQP and Clarabel on the QPs that the worker exports.

Only what each must do again for every QP is timed: not its first set-up, and not Python.
Their own stopwatches run on while they wait for a busy processor, so the CPU time of the whole call
is taken where that is less.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
import osqp
import piqp
from numpy.typing import NDArray
from scipy import sparse

Vector = NDArray[np.float64]


@dataclass
class Problem:
    """Minimise z'Pz / 2 + linear . z subject to lower <= Az <= upper; see src/sparse.rs."""

    hessian: Any
    linear: Vector
    matrix: Any
    lower: Vector
    upper: Vector
    row_keys: list[int]
    controls: list[int]

    @staticmethod
    def from_json(fields: dict[str, Any]) -> "Problem":
        size, rows = len(fields["linear"]), len(fields["lower"])

        def matrix(name: str, height: int) -> Any:
            i, j, values = zip(*fields[name], strict=True)
            return sparse.csc_matrix((values, (i, j)), shape=(height, size))

        def bounds(name: str, absent: float) -> Vector:
            return np.array([absent if bound is None else bound for bound in fields[name]])

        return Problem(
            matrix("hessian", size),
            np.array(fields["linear"]),
            matrix("matrix", rows),
            bounds("lower", -np.inf),
            bounds("upper", np.inf),
            fields["row_keys"],
            fields["controls"],
        )


@dataclass
class Answer:
    seconds: float
    iterations: int
    controls: Vector


Solver = Callable[[list[Problem]], Iterator[Answer]]


def warm_osqp(run: list[Problem]) -> Iterator[Answer]:
    """At its default tolerance, with the step size and multipliers of the QP before.

    The primal start is zero, which is the previous plan: the QPs are in deviations from it.
    """
    rho, multipliers = 0.1, dict[int, float]()
    for qp in run:
        solver = osqp.OSQP()
        solver.setup(qp.hessian, qp.linear, qp.matrix, qp.lower, qp.upper, rho=rho, verbose=False)
        start = time.thread_time()
        solver.update(Px=qp.hessian.data, Ax=qp.matrix.data)
        duals = np.array([multipliers.get(key, 0.0) for key in qp.row_keys])
        solver.warm_start(x=np.zeros_like(qp.linear), y=duals)
        result = solver.solve(raise_error=False)
        info = result.info
        seconds = min(time.thread_time() - start, info.update_time + info.solve_time)
        rho = info.rho_estimate if info.rho_updates else rho
        multipliers = dict(zip(qp.row_keys, result.y, strict=True))
        yield Answer(seconds, info.iter, result.x[qp.controls])


def piqp_with(backend: str) -> Solver:
    """At its default tolerance, with plain bounds given as such."""

    def solve(run: list[Problem]) -> Iterator[Answer]:
        for qp in run:
            rows = qp.matrix.tocsr()
            is_equality = qp.lower == qp.upper
            is_bound = (np.diff(rows.indptr) == 1) & (rows.sum(axis=1).A1 == 1.0) & ~is_equality
            is_general = ~is_equality & ~is_bound
            least, most = np.full_like(qp.linear, -np.inf), np.full_like(qp.linear, np.inf)
            bounded = rows[is_bound].indices
            least[bounded], most[bounded] = qp.lower[is_bound], qp.upper[is_bound]
            solver = piqp.SparseSolver()
            solver.settings.compute_timings = True
            solver.settings.kkt_solver = getattr(piqp.KKTSolver, backend)
            equalities = rows[is_equality].tocsc(), qp.upper[is_equality]
            general = rows[is_general].tocsc(), qp.lower[is_general], qp.upper[is_general]
            solver.setup(qp.hessian, qp.linear, *equalities, *general, least, most)
            start = time.thread_time()
            solver.solve()
            seconds, info = time.thread_time() - start, solver.result.info
            yield Answer(min(seconds, info.solve_time), info.iter, solver.result.x[qp.controls])

    return solve


def clarabel_with(**options: float) -> Solver:
    def solve(run: list[Problem]) -> Iterator[Answer]:
        for qp in run:
            rows, is_equality = qp.matrix.tocsr(), qp.lower == qp.upper
            has_upper, has_lower = (np.isfinite(side) & ~is_equality for side in (qp.upper, qp.lower))
            matrix = sparse.vstack([rows[is_equality], rows[has_upper], -rows[has_lower]]).tocsc()
            bounds = np.concatenate([qp.upper[is_equality], qp.upper[has_upper], -qp.lower[has_lower]])
            equalities = int(is_equality.sum())
            cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(bounds) - equalities)]
            settings = clarabel.DefaultSettings()
            settings.verbose = False
            for name, value in options.items():
                setattr(settings, name, value)
            solver = clarabel.DefaultSolver(qp.hessian, qp.linear, matrix, bounds, cones, settings)
            start = time.thread_time()
            solution = solver.solve()
            seconds = time.thread_time() - start
            yield Answer(seconds, solution.iterations, np.array(solution.x)[qp.controls])

    return solve


REFERENCE = clarabel_with(tol_gap_abs=1e-12, tol_gap_rel=1e-14, tol_feas=1e-11)
PEERS: dict[str, Solver] = {
    "OSQP, warm": warm_osqp,
    "PIQP, sparse": piqp_with("sparse_ldlt"),
    "PIQP, multistage": piqp_with("sparse_multistage"),
    "Clarabel": clarabel_with(),
}
