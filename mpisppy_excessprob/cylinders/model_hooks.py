"""The user's module, with a check on what its hooks hand to mpi-sppy."""

from typing import Any

from ..base.errors import InputError
from ..inputs.compile import settled
from ..inputs.known_parts import VARIABLE_PROBABILITIES

# The entries of a cylinder's opt_kwargs that say which problem it solves.
_PROBLEM = ("scenario_creator", "scenario_creator_kwargs", "all_scenario_names", "all_nodenames")
# The hub's entries that our driver acts on or reports.
_HANDLED = {"rel_gap", "abs_gap", "extensions"}


class CheckedModel:
    """Results are worked out from the module's own scenarios, so no hook may swap those."""

    def __init__(self, module: Any) -> None:
        self._module = module
        if hasattr(module, "hub_and_spoke_dict_callback"):
            self.hub_and_spoke_dict_callback = self._checked_callback

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__dict__["_module"], name)

    def scenario_creator(self, name: str, **keywords: Any) -> Any:
        return settled(self._module.scenario_creator(name, **keywords), name)

    def _checked_callback(self, hub: dict[str, Any], spokes: list[Any], cfg: Any) -> list[str]:
        """Returns what the result must say of it."""
        cylinders = [hub, *spokes]
        problems, settings = [_problem(cylinder) for cylinder in cylinders], _settings(hub)
        self._module.hub_and_spoke_dict_callback(hub, spokes, cfg)
        hook = "the model's hub_and_spoke_dict_callback"
        if any(c["opt_kwargs"].get("variable_probability") is not None for c in (hub, *spokes)):
            raise InputError(f"{hook} sets variable_probability: {VARIABLE_PROBABILITIES}")
        for cylinder, problem in zip(cylinders, problems, strict=True):
            if changed := changed_entries(problem, _problem(cylinder)):
                raise InputError(
                    f"{hook} changes {', '.join(changed)}; make that change in the model's "
                    "scenario_creator, kw_creator or scenario_names_creator"
                )
        unused = [
            name for name in changed_entries(settings, _settings(hub)) if name not in _HANDLED
        ]
        if unused and not cfg.excess_stock_hub:
            return [f"{hook} sets {', '.join(unused)}, which only --excess-stock-hub uses"]
        return []


def _problem(cylinder: dict[str, Any]) -> dict[str, Any]:
    return {name: copied(cylinder["opt_kwargs"].get(name)) for name in _PROBLEM}


def _settings(hub: dict[str, Any]) -> dict[str, Any]:
    parts = [hub, hub["opt_kwargs"], hub.get("hub_kwargs", {})]
    parts += [part.get("options") or {} for part in parts]
    nested = ("opt_kwargs", "hub_kwargs", "options")
    return {k: copied(v) for part in parts for k, v in part.items() if k not in nested}


def copied(value: Any) -> Any:
    """One level deep, which shows a change in place without copying the model's data."""
    return value.copy() if isinstance(value, dict | list) else value


def changed_entries(before: dict[str, Any], after: dict[str, Any]) -> list[str]:
    return sorted(k for k in before.keys() | after.keys() if _differ(before.get(k), after.get(k)))


def _differ(old: Any, new: Any) -> bool:
    try:
        return old is not new and bool(old != new)
    except (ValueError, TypeError):
        # An array or a table was replaced.
        return True
