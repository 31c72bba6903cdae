"""Imports run one way."""

import ast
import graphlib
import importlib.util

from sources import MODULES

# From the bottom up. A module may import from its own entry and from earlier lines, but not from others on its line.
LAYERS = [
    ["registration"],
    [""],
    ["envs.support"],
    ["envs.compiler"],
    ["envs.algorithms"],
    ["envs.distributions", "envs.traces"],
    ["envs.arrivals", "envs.dispatchers"],
    ["envs.workload"],
    ["envs.scenario"],
    ["envs.catalog"],
    ["envs.simulator"],
    ["envs.rendering"],
    ["envs"],
    ["baselines.assumptions", "baselines.values", "baselines.memory"],
    ["baselines.optimal", "baselines.policy"],
    ["baselines.running", "baselines.splits"],
    ["baselines.tuning"],
    ["baselines.policies"],
    ["baselines"],
    ["agents.network", "agents.global_state"],
    ["agents.runs", "agents.outside"],
    ["agents.selection", "agents.maps"],
    ["agents.prices"],
    ["agents.monitor"],
    ["agents.learner"],
    ["agents.sb3", "agents.lpi"],
    ["agents"],
    ["experiments.bench"],
    ["experiments.outputs"],
    ["experiments.sweep", "experiments.reproduce", "experiments.speed"],
    ["experiments.studies"],
    ["experiments.commands"],
    ["experiments"],
    ["__main__"],
]
HEIGHTS = {f"dispatchgym.{layer}".rstrip("."): height for height, line in enumerate(LAYERS) for layer in line}


def layer_of(module):
    """The longest entry that the module lies in."""
    return max((layer for layer in HEIGHTS if f"{module}.".startswith(f"{layer}.")), key=len)


def imports_of(module):
    """Every module that this one imports, also inside functions and for type checkers only."""
    path = MODULES[module]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield f"{source}.{alias.name}" if f"{source}.{alias.name}" in MODULES else source


IMPORTS = {module: set(imports_of(module)) for module in MODULES}
OWN_IMPORTS = {module: imported & MODULES.keys() for module, imported in IMPORTS.items()}


def test_a_module_imports_only_from_its_own_layer_and_those_below():
    upward = [
        (module, imported)
        for module in MODULES
        for imported in OWN_IMPORTS[module]
        if layer_of(imported) != layer_of(module) and HEIGHTS[layer_of(imported)] >= HEIGHTS[layer_of(module)]
    ]
    assert upward == []
    assert HEIGHTS.keys() <= MODULES.keys()


def test_no_modules_import_each_other():
    assert set(graphlib.TopologicalSorter(OWN_IMPORTS).static_order()) == MODULES.keys()  # a cycle raises


def test_only_the_compiler_imports_numba():
    users = {module for module in MODULES for name in IMPORTS[module] if name.startswith(("numba", "llvmlite"))}
    assert {layer_of(module) for module in users} == {"dispatchgym.envs.compiler"}
