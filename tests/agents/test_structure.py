"""The rules that keep an algorithm readable."""

import ast
import inspect

import pytest

from dcop_runtime import Agent
from dcop_runtime.agents.registry import algorithm_names, find_algorithm

BUILT_IN = [find_algorithm(name) for name in algorithm_names()]


@pytest.mark.parametrize("algorithm", BUILT_IN)
def test_an_agent_is_near_its_base_and_declares_its_state(algorithm):
    classes = algorithm.__mro__[: algorithm.__mro__.index(Agent)]
    assert len(classes) <= 2
    declared = {name for cls in classes for name in inspect.get_annotations(cls)}
    assigned = {
        node.attr
        for cls in classes
        for node in ast.walk(ast.parse(inspect.getsource(cls)))
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if ast.unparse(node.value) == "self"
    }
    assert assigned <= declared
