"""The first stage that a scenario's root node declares, and what any later nodes decide.

It is the one that mpi-sppy's extensive form ties. A node's list of nonanticipative variables is
made to say the same, since mpi-sppy's spokes, writers and .npy files go by position in that list.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.repn import generate_standard_repn

from ..base.errors import InputError

# An equation's right-hand side, and its coefficients by variable name.
Definition = tuple[float, dict[str, float]]


def settle_nodes(model: Any) -> dict[str, list[Any]]:
    """Each node's variables, from the root on. A second call changes nothing more."""
    root, nodes = _root(model), {}
    for node in model._mpisppy_node_list:
        if node.name in nodes:
            raise InputError(f"it lists the tree node {node.name} twice")
        nodes[node.name] = _settle(model, node, node is root)
    return nodes


def _settle(model: Any, node: Any, is_root: bool) -> list[Any]:
    listed = node.nonant_vardata_list
    if supplement := getattr(node, "nonant_ef_suppl_vardata_list", None):
        known = ComponentSet(listed)
        node.excess_supplement = [v for v in ComponentSet(supplement) if v not in known]
        listed.extend(node.excess_supplement)
        node.surrogate_vardatas -= ComponentSet(supplement)
        node.nonant_ef_suppl_vardata_list, node.nonant_ef_suppl_list = [], None
    if surrogates := getattr(node, "surrogate_vardatas", None):
        # The extensive form does not tie surrogates, so we may only where they follow anyway.
        defined = surrogate_definitions(model) if is_root else {}
        free = ComponentSet(v for v in surrogates if v.name not in defined)
        listed[:] = [v for v in listed if v not in free]
        node.surrogate_vardatas -= free
    if is_root and not listed:
        raise InputError("its list of first-stage variables is empty")
    for item in listed:
        if not item.is_variable_type():
            owner = "first stage" if is_root else f"node {node.name}"
            raise InputError(f"its {owner} lists {item.name}, which is not a variable")
    return list(listed)


def supplementary_names(model: Any) -> frozenset[str]:
    """Of a settled first stage: the variables that only `nonant_ef_suppl_list` had."""
    return frozenset(v.name for v in getattr(_root(model), "excess_supplement", ()))


def surrogate_definitions(model: Any) -> dict[str, Definition]:
    """For each surrogate that has one, the equation by which it follows from the first stage."""
    node = _root(model)
    surrogates = getattr(node, "surrogate_vardatas", None)
    if not surrogates:
        return {}
    settled = ComponentSet(v for v in node.nonant_vardata_list if v not in surrogates)
    definitions: dict[str, Definition] = {}
    equations = [
        (row, terms)
        for row in model.component_data_objects(pyo.Constraint, active=True)
        if row.equality
        and (terms := generate_standard_repn(row.body, quadratic=False)).is_linear()
        and any(v in surrogates for v in terms.linear_vars)
    ]
    count = -1
    while count < len(definitions):
        count = len(definitions)
        for row, terms in equations:
            pairs = [
                (v, a) for v, a in zip(terms.linear_vars, terms.linear_coefs, strict=True) if a
            ]
            unsettled = [v for v, _ in pairs if v not in settled]
            if len(unsettled) == 1 and unsettled[0] in surrogates:
                settled.add(unsettled[0])
                coefficients = {v.name: a for v, a in pairs}
                definitions[unsettled[0].name] = row.ub - terms.constant, coefficients
    return definitions


def share(model: Any, variable: Any) -> None:
    """Make a variable of ours nonanticipative."""
    node = _root(model)
    node.nonant_list = [*node.nonant_list, variable]
    node.nonant_vardata_list = [*node.nonant_vardata_list, variable]


@contextmanager
def unshared(model: Any, variable: Any) -> Iterator[None]:
    """For the block, the first stage is without that variable, if it has it."""
    node = _root(model)
    whole = node.nonant_vardata_list
    node.nonant_vardata_list = [listed for listed in whole if listed is not variable]
    try:
        yield
    finally:
        node.nonant_vardata_list = whole


def _root(model: Any) -> Any:
    nodes = getattr(model, "_mpisppy_node_list", None)
    if not nodes:
        raise InputError("it has no first stage; declare one with sputils.attach_root_node")
    if nodes[0].name != "ROOT":
        raise InputError(f"its first tree node is named {nodes[0].name}, not ROOT")
    return nodes[0]
