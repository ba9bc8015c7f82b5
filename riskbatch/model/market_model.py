"""A trained market model, and its form as named arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from riskbatch.arrays import Floats, Ints
from riskbatch.market.lattice import Lattice
from riskbatch.model.basis import Basis
from riskbatch.model.polytope import Polytope
from riskbatch.model.sde import NeuralSde


@dataclass(frozen=True)
class MarketModel:
    basis: Basis
    sde: NeuralSde
    persistence: Floats  # the AR(1) coefficient of each secondary factor
    # (steps, 1 + factors): the SDE's dW, then the secondary innovations per unit of vol level.
    residuals: Floats
    step_days: Ints  # the day on which each step began
    step_factors: Floats  # (steps, primary factors) on those days
    losses: Floats  # (epochs, 2): training and validation

    @property
    def n_primary(self) -> int:
        return self.basis.n_primary

    def to_arrays(self) -> dict[str, Any]:
        basis, polytope = self.basis, self.sde.polytope
        return {
            "tenors": basis.lattice.tenors,
            "moneyness": basis.lattice.moneyness,
            "mean": basis.mean,
            "mean_vol": basis.mean_vol,
            "loadings": basis.loadings,
            "normals": polytope.normals,
            "offsets": polytope.offsets,
            "centre": polytope.centre,
            "margin": np.array([polytope.margin]),
            "persistence": self.persistence,
            "residuals": self.residuals,
            "step_days": self.step_days,
            "step_factors": self.step_factors,
            "losses": self.losses,
            **{f"sde.{name}": weight for name, weight in self.sde.weights.items()},
        }

    @classmethod
    def from_arrays(cls, a: dict[str, Any]) -> "MarketModel":
        lattice = Lattice(a["tenors"], a["moneyness"])
        basis = Basis(lattice, a["mean"], a["mean_vol"], a["loadings"], len(a["centre"]))
        polytope = Polytope(a["normals"], a["offsets"], a["centre"], float(a["margin"][0]))
        weights = {name[4:]: weight for name, weight in a.items() if name.startswith("sde.")}
        sde = NeuralSde(weights, polytope, basis.level_slope)
        return cls(
            basis,
            sde,
            a["persistence"],
            a["residuals"],
            a["step_days"],
            a["step_factors"],
            a["losses"],
        )
