"""Mark a function for compilation. docs/architecture.md lists the Python that it may use."""

import ast
import functools
import inspect
import linecache
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class Kernel:
    def __init__(self, function: Callable[..., Any], is_inlined: bool = False) -> None:
        self.function, self.is_inlined = function, is_inlined
        self.name = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
        self.annotations = inspect.get_annotations(function)
        self.parameters = function.__code__.co_varnames[: function.__code__.co_argcount]

    @property
    def tree(self) -> ast.FunctionDef:
        code = self.function.__code__
        return _definitions(code.co_filename)[code.co_firstlineno]


def kernel(function: Function) -> Function:
    """A function that only compiled code calls."""
    return cast(Function, Kernel(function))


def inline(function: Function) -> Function:
    """A small function of the innermost loop, which is compiled into its callers."""
    return cast(Function, Kernel(function, is_inlined=True))


@functools.cache
def _definitions(path: str) -> dict[int, ast.FunctionDef]:
    """By the line of the first decorator."""
    bodies = ast.parse("".join(linecache.getlines(path))).body
    bodies += [member for node in bodies if isinstance(node, ast.ClassDef) for member in node.body]
    return {
        node.decorator_list[0].lineno: node
        for node in bodies
        if isinstance(node, ast.FunctionDef) and node.decorator_list
    }
