"""Checks that are written into a plug-in's functions, so that a mistake names its line.

Compiled code would cut a fraction that is stored in a whole number, carry a NaN through every
comparison, and not say where an index went wrong. Each guard also runs as plain Python.
"""

import ast
from collections.abc import Callable, Container
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin


class Mistake(Exception):
    """A plug-in's. Its arguments are what is wrong and, from a guard, the line and the file."""


_NAN = "a number is NaN"
_LOSSY = ("min", "max", "int", "round")  # they would hide a NaN
_RANGE = "an index is out of range"
_FRACTION = "a whole number or a flag cannot hold this value; for a real number, start it as 0.0"


def _place(line: str) -> tuple[int, str]:
    number, _, file = line.partition(":")
    return int(number), file


def _number(value: Any, line: str) -> Any:
    if isinstance(value, float | np.floating) and value != value:
        raise Mistake(_NAN, *_place(line))
    return value


def _holding(items: Any, index: Any, line: str) -> Any:
    return items  # Python checks


def _fitting(old: Any, new: Any, line: str) -> Any:
    if isinstance(old, int) and type(old)(_number(new, line)) != new:
        raise Mistake(_FRACTION, *_place(line))
    return _number(new, line)


GUARDS = {"_number": _number, "_holding": _holding, "_fitting": _fitting}


def _fail(context: Any, builder: Any, condition: Any, what: str, line: Any) -> None:
    with cgutils.if_unlikely(builder, condition):
        context.call_conv.return_user_exc(builder, Mistake, (what, *_place(line.literal_value)))


def _typer(function: Any, *kinds: Any) -> Callable[[Callable[..., Any]], None]:
    """A guard's result has the type of its first argument, and its line is a constant."""

    def define(emit: Callable[..., Any]) -> None:
        class Template(AbstractTemplate):
            key, prefer_literal = function, True

            def generic(self, given: Any, named: Any) -> Any:
                return given[0](*given)

        infer_global(function)(Template)
        lower_builtin(function, *kinds, types.StringLiteral)(emit)

    return define


@_typer(_number, types.Any)
def _emit_number(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, line = signature.args
    if isinstance(kind, types.Float):
        _fail(context, builder, builder.fcmp_unordered("!=", args[0], args[0]), _NAN, line)
    return impl_ret_borrowed(context, builder, kind, args[0])


@_typer(_holding, types.Any, types.Any)
def _emit_holding(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    items, index, line = signature.args
    if isinstance(items, types.Array | types.UniTuple) and isinstance(index, types.Integer):
        size = context.get_function(len, types.intp(items))(builder, args[:1])
        at = context.cast(builder, args[1], index, types.intp)
        low, high = (
            builder.icmp_signed("<", at, builder.neg(size)),
            builder.icmp_signed(">=", at, size),
        )
        _fail(context, builder, builder.or_(low, high), _RANGE, line)
    return impl_ret_borrowed(context, builder, items, args[0])


def _fill(old: Any, new: Any) -> None:
    old[:] = new


@_typer(_fitting, types.Any, types.Any)
def _emit_fitting(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    old, new, line = signature.args
    if isinstance(old, types.Array):  # a plain store would copy whatever size it was given
        context.compile_internal(builder, _fill, types.none(old, new), args[:2])
        return impl_ret_borrowed(context, builder, old, args[0])
    wanted = context.cast(builder, args[1], new, types.float64)
    _fail(context, builder, builder.fcmp_unordered("!=", wanted, wanted), _NAN, line)
    if isinstance(old, types.Boolean):
        misses = [builder.fcmp_ordered("!=", wanted, wanted.type(flag)) for flag in (0, 1)]
        _fail(context, builder, builder.and_(*misses), _FRACTION, line)
    elif isinstance(old, types.Integer) and isinstance(new, types.Float):
        rest = builder.frem(wanted, wanted.type(1))
        _fail(context, builder, builder.fcmp_unordered("!=", rest, rest.type(0)), _FRACTION, line)
    return context.cast(builder, args[1], new, old)


def guarded(tree: ast.Module, file: str, strict: bool, scores: Container[str]) -> ast.Module:
    """Its functions then need GUARDS among their globals.

    Unless `strict`, only indices are guarded, and the results of the functions named in `scores`.
    """
    guard = _Strict() if strict else _Lenient()
    for node in tree.body:
        if isinstance(node, ast.FunctionDef):
            guard.visit(node)
            if node.name in scores:
                for each in ast.walk(node):
                    if isinstance(each, ast.Return) and each.value:
                        each.value = _checked(each.value)
    for each in ast.walk(tree):
        if isinstance(each, ast.Call) and getattr(each.func, "id", None) in GUARDS:
            each.args[-1] = ast.Constant(f"{each.lineno}:{file}")
    return ast.fix_missing_locations(tree)


def _call(name: str, at: Any, *arguments: ast.expr) -> ast.expr:
    call = ast.Call(ast.Name(name, ast.Load()), [*arguments, ast.Constant("")], [])
    return ast.copy_location(call, at)


def _checked(node: ast.expr) -> ast.expr:
    kinds = ast.Name, ast.Call, ast.BinOp, ast.Subscript, ast.UnaryOp, ast.IfExp
    return _call("_number", node, node) if isinstance(node, kinds) else node


def _repeatable(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Name) and node.func.id in (*_LOSSY, *GUARDS, "len", "abs")
    return not isinstance(node, ast.Slice | ast.Tuple | ast.NamedExpr)


class _Lenient(ast.NodeTransformer):
    def __init__(self) -> None:
        self._names = 0

    def fresh(self) -> tuple[ast.Name, ast.Name]:
        """A new variable, to write and to read."""
        self._names += 1
        return ast.Name(f"_{self._names}", ast.Store()), ast.Name(f"_{self._names}", ast.Load())

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        if all(map(_repeatable, ast.walk(node.slice))):  # Numba's own check has the others
            node.value = _call("_holding", node, node.value, node.slice)
        return node


class _Strict(_Lenient):
    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        if not isinstance(node.ops[0], ast.Is | ast.IsNot):
            node.left, *node.comparators = map(_checked, [node.left, *node.comparators])
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.func, ast.Name) and node.func.id in _LOSSY:
            node.args = list(map(_checked, node.args))
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> Any:
        self.generic_visit(node)
        if not isinstance(node.target, ast.Attribute):
            return node
        return self._store(node, node.target, lambda old: ast.BinOp(old, node.op, node.value))

    def visit_Assign(self, node: ast.Assign) -> list[ast.stmt]:
        """Each attribute among the targets becomes a variable, which is then stored."""
        self.generic_visit(node)
        stores: list[ast.stmt] = []

        def replaced(target: ast.expr) -> ast.expr:
            if isinstance(target, ast.Tuple | ast.List):
                target.elts = list(map(replaced, target.elts))
            if not isinstance(target, ast.Attribute):
                return target
            write, read = self.fresh()
            stores.extend(self._store(node, target, lambda old: read))
            return write

        node.targets = list(map(replaced, node.targets))
        return [node, *stores]

    def _store(
        self, at: ast.stmt, target: ast.Attribute, new: Callable[[ast.expr], ast.expr]
    ) -> list[ast.stmt]:
        write, owner = self.fresh()
        old = ast.Attribute(owner, target.attr, ast.Load())
        value = _call("_fitting", at, old, new(old))
        stores = (
            ast.Assign([write], target.value),
            ast.Assign([ast.Attribute(owner, target.attr, ast.Store())], value),
        )
        return [ast.copy_location(store, at) for store in stores]
