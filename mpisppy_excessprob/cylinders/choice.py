"""Which driver takes a generic_cylinders run."""

from typing import Any

from ..base.errors import InputError
from . import flags
from .ef_hooks import EF_HOOKS, ONE_SOLVE_ONLY
from .search_driver import SearchDriver
from .stock.driver import EF_FLAGS
from .stock.ef_driver import StockEfDriver
from .stock.hub_driver import StockHubDriver

_MORE_THAN_ONE_SOLVE = {
    f"excess_{name}"
    for name in (
        "frontier",
        "evaluate",
        "threshold_quantile",
        "checkpoint",
        "compare",
        "fresh_scenarios",
    )
}
_WRONG_OBJECTIVE = {
    "cvar": "CVaR on top of the indicator is neither objective; choose one",
    "admm": "ADMM's subproblems are not scenarios, so they have no excess probability",
    "stoch_admm": "ADMM splits each scenario's cost, which the indicator needs whole",
}


def refuse_other_objectives(cfg: Any) -> None:
    given = flags.given(cfg)
    for flag, reason in _WRONG_OBJECTIVE.items():
        if flag in given:
            raise InputError(f"{flags.as_flag(flag)}: {reason}")


def driver_class(cfg: Any, model: Any) -> type[SearchDriver | StockHubDriver | StockEfDriver]:
    given = flags.given(cfg)
    if not cfg.EF:
        return StockHubDriver if cfg.excess_stock_hub else SearchDriver
    is_wanted = cfg.excess_stock_hub or given & EF_FLAGS or any(hasattr(model, h) for h in EF_HOOKS)
    is_one_solve = cfg.excess_mean_weight != 0 and not given & _MORE_THAN_ONE_SOLVE
    if not is_one_solve and (needing := sorted(given & EF_FLAGS)):
        raise InputError(f"{', '.join(map(flags.as_flag, needing))}: {ONE_SOLVE_ONLY}")
    return StockEfDriver if is_wanted and is_one_solve else SearchDriver
