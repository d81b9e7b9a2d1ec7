"""The newsvendor, in three columns: order, then sell or return."""

import numpy as np

from .model import RHS, Model

_COST, _PRICE, _REFUND = 6, 10, 1
_TYPICAL_DEMAND, _LARGEST_ORDER = 100, 1000


def newsvendor(scenarios: int, seed: int = 9) -> Model:
    model = Model()
    model.continuous("order", _COST)
    model.row("shelf", {"order": 1}, "<=", _LARGEST_ORDER)
    model.begin_recourse()
    model.continuous("sell", -_PRICE)
    model.continuous("return", -_REFUND)
    model.row("stock", {"order": 1, "sell": -1, "return": -1}, ">=", 0)
    model.row("demand", {"sell": 1}, "<=", _TYPICAL_DEMAND)
    drawn = _TYPICAL_DEMAND * np.random.default_rng(seed).lognormal(0, 0.4, scenarios)
    model.scenarios += [{(RHS, "demand"): demand} for demand in drawn]
    return model
