"""The factors whose reconstructed prices are free of static arbitrage."""

from dataclasses import dataclass

import numpy as np

from riskbatch.arrays import Bools, Floats
from riskbatch.errors import UntrainableError
from riskbatch.model.basis import Basis

_BOX = 200.0  # standard deviations; closes a polytope that the constraints leave open


@dataclass(frozen=True)
class Polytope:
    """normals·ξ ≥ offsets, with unit normals that point inwards."""

    normals: Floats
    offsets: Floats
    centre: Floats  # an interior point in the bulk of the data
    margin: float  # observed days are evaluated at least this far from every face

    def distances(self, factors: Floats) -> Floats:
        """(..., faces), negative outside a face."""
        return factors @ self.normals.T - self.offsets

    def contains(self, factors: Floats) -> Bools:
        return self.distances(factors).min(axis=-1) >= 0

    def nearest_interior(self, factors: Floats) -> Floats:
        """For (days, d) factors, the nearest points that keep the margin from every face."""
        shortfall = self.margin - self.distances(factors)
        points = factors.copy()
        for day in np.flatnonzero((shortfall > 0).any(axis=1)):
            points[day] += _shortest_step(self.normals, shortfall[day])
        return points

    def reflect(self, factors: Floats) -> Floats:
        """Mirror (paths, d) points that have crossed a face back inside."""
        points = factors.copy()
        for _ in range(8):
            distances = self.distances(points)
            outside = np.flatnonzero(distances.min(axis=1) < 0)
            if not len(outside):
                return points
            face = distances[outside].argmin(axis=1)
            points[outside] -= 2 * distances[outside, face][:, None] * self.normals[face]
        # In a sharp corner the mirrors pass a point back and forth.
        outside = np.flatnonzero(~self.contains(points))
        points[outside] = self.nearest_interior(points[outside])
        return points


def arbitrage_polytope(basis: Basis, factors: Floats) -> Polytope:
    """Project the lattice's constraints on the primary factors, given their training values."""
    system, d = basis.lattice.constraints, basis.n_primary
    normals = system.matrix @ (basis.loadings[:d] * basis.vega).T
    # Half the detection tolerance, so that a constraint that is always tight leaves an interior.
    offsets = system.bound - system.matrix @ basis.mean - 5e-9
    return make_polytope(normals, offsets, factors)


def make_polytope(normals: Floats, offsets: Floats, factors: Floats) -> Polytope:
    d = normals.shape[1]
    lengths = np.linalg.norm(normals, axis=1)
    binds = lengths > 1e-13
    normals = np.vstack((normals[binds] / lengths[binds, None], np.eye(d), -np.eye(d)))
    offsets = np.concatenate((offsets[binds] / lengths[binds], np.full(2 * d, -_BOX)))
    depth = (factors @ normals.T - offsets).min(axis=1)
    if (depth > 0).mean() <= 0.5:
        raise UntrainableError(
            "Most days' reconstructions have static arbitrage, so these factors cannot make a "
            "market model; change model.factors or the lattice in the job file."
        )
    # By convexity the mean of the deeper half lies at least the median depth inside.
    typical = float(np.median(depth))
    centre = factors[depth >= typical].mean(axis=0)
    faces = _essential_faces(normals, normals @ centre - offsets)
    return Polytope(normals[faces], offsets[faces], centre, typical / 5)


def _essential_faces(normals: Floats, distances: Floats) -> list[int]:
    """The faces that are not redundant.

    About an interior point, these are the vertices of the hull of normal/distance. A point of
    that set is no vertex exactly when it is a convex combination of the others and the origin.
    """
    from scipy.optimize import nnls

    dual = np.column_stack((normals / distances[:, None], np.ones(len(normals))))
    origin = np.eye(dual.shape[1])[-1:]

    def is_vertex(face: int, others: list[int]) -> bool:
        miss = nnls(np.vstack((dual[others], origin)).T, dual[face])[1]
        return bool(miss > 1e-10 * np.linalg.norm(dual[face]))

    kept: list[int] = []
    for face in np.argsort(distances, kind="stable").tolist():
        if is_vertex(face, kept):
            kept.append(face)
    for face in kept[::-1]:
        if not is_vertex(face, [other for other in kept if other != face]):
            kept.remove(face)
    return kept


def _shortest_step(normals: Floats, shortfall: Floats) -> Floats:
    """The shortest x with normals·x ≥ shortfall, by Lawson and Hanson's least-distance method."""
    from scipy.optimize import nnls

    system = np.vstack((normals.T, shortfall))
    target = np.eye(len(system))[-1]
    residual = system @ nnls(system, target)[0] - target
    return -residual[:-1] / residual[-1]
