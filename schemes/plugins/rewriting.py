"""This module inserts calls of the guards into the syntax tree of a plug-in's functions."""

import ast
from collections.abc import Callable, Container, Iterable
from typing import Any

from ...jit.mistake import EXITS
from .guards import GUARDS

_LOSSY = ("min", "max", "int", "round")  # these functions would hide a NaN
_LARGE = 1 << 16  # a product with such a constant is likely to be a hash


def guarded(tree: ast.Module, file: str, strict: bool, scores: Container[str]) -> ast.Module:
    """Inserts the guards into the tree, and returns it. It then needs `GUARDS` among its globals.

    Unless `strict`, only indices are guarded, and the results of the functions named in `scores`.
    """
    for node in tree.body:
        if isinstance(node, ast.FunctionDef):
            if strict:
                _guard_unset(node)
            (_Strict if strict else _Lenient)(node).visit(node)
            for each in ast.walk(node) if strict or node.name in scores else ():
                if isinstance(each, ast.Return) and each.value:
                    each.value = _checked(each.value)
    for each in ast.walk(tree):
        if isinstance(each, ast.Raise) and each.exc and _is_exit(each.exc):
            each.exc = _mistake(EXITS, each, file)
        if isinstance(each, ast.Call) and getattr(each.func, "id", None) in GUARDS:
            each.args[-1] = ast.Constant(f"{each.lineno}:{file}")
    return ast.fix_missing_locations(tree)


def _is_exit(raised: ast.expr) -> bool:
    """Returns whether an exception is SystemExit, which compiled code would let end the program."""
    return getattr(getattr(raised, "func", raised), "id", None) == "SystemExit"


def _mistake(text: str, at: ast.stmt, file: str) -> ast.expr:
    """Returns an expression that makes a Mistake, which names the line of the node `at`."""
    arguments: list[ast.expr] = [ast.Constant(text), ast.Constant(at.lineno), ast.Constant(file)]
    return ast.copy_location(ast.Call(ast.Name("_Mistake", ast.Load()), arguments, []), at)


def _call(name: str, at: Any, *arguments: ast.expr) -> ast.expr:
    """Returns a call of the guard `name`, placed at the node `at`. `guarded` fills in its line."""
    call = ast.Call(ast.Name(name, ast.Load()), [*arguments, ast.Constant("")], [])
    return ast.copy_location(call, at)


def _checked(node: ast.expr) -> ast.expr:
    """Returns the expression inside a guard against NaN, if it is of a kind that may be one."""
    kinds = ast.Name, ast.Call, ast.BinOp, ast.Subscript, ast.UnaryOp, ast.IfExp
    return _call("_number", node, node) if isinstance(node, kinds) else node


def _repeatable(node: ast.AST) -> bool:
    """Returns whether the expression can be evaluated twice without side effects."""
    harmless = (*_LOSSY, *GUARDS, "len", "abs")
    return not any(
        isinstance(each, ast.NamedExpr)
        or (isinstance(each, ast.Call) and getattr(each.func, "id", None) not in harmless)
        for each in ast.walk(node)
    )


def _stored(nodes: Iterable[ast.AST]) -> set[str]:
    """Returns the names of the variables that these nodes assign to."""
    names = (each for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name))
    return {name.id for name in names if isinstance(name.ctx, ast.Store)}


def _guard_unset(function: ast.FunctionDef) -> None:
    """Guards each read of a variable that may not have been set, with a flag for that variable.

    Compiled code would read such a variable as 0.
    """
    assignments = [n for n in ast.walk(function) if isinstance(n, ast.Assign | ast.AugAssign)]
    others = (ast.For, ast.comprehension, ast.NamedExpr, ast.AnnAssign)
    local = _stored(assignments) - _stored(
        n.target for n in ast.walk(function) if isinstance(n, others)
    )
    local -= {each.arg for each in ast.walk(function) if isinstance(each, ast.arg)}
    doubtful: set[str] = set()

    class Reads(ast.NodeTransformer):
        def __init__(self, sure: set[str]) -> None:
            self.unsure = local - sure

        def visit_Name(self, node: ast.Name) -> ast.expr:
            if node.id not in self.unsure or not isinstance(node.ctx, ast.Load):
                return node
            doubtful.add(node.id)
            return _call("_set", node, node, ast.Name(f"_has_{node.id}", ast.Load()))

    def walk(body: list[ast.stmt], sure: set[str]) -> set[str]:
        """Guards the reads in a block, and returns the variables that are surely set after it."""
        for node in body:
            if isinstance(node, ast.If | ast.While | ast.For):
                head = "iter" if isinstance(node, ast.For) else "test"
                setattr(node, head, Reads(sure).visit(getattr(node, head)))
                both = walk(node.body, sure) & walk(node.orelse, sure)
                sure = both if isinstance(node, ast.If) else sure
            elif isinstance(node, ast.Return | ast.Expr | ast.Assign | ast.AugAssign):
                Reads(sure).visit(node)
                sure = local if isinstance(node, ast.Return) else sure | _stored([node])
            else:
                sure = sure | _stored([node])
        return sure

    def flags(names: set[str], value: bool, at: ast.stmt) -> list[ast.stmt]:
        targets: list[ast.expr] = [ast.Name(f"_has_{name}", ast.Store()) for name in sorted(names)]
        return [ast.copy_location(ast.Assign(targets, ast.Constant(value)), at)] * bool(names)

    class Writes(ast.NodeTransformer):
        def visit_Assign(self, node: ast.Assign) -> list[ast.stmt]:
            return [node, *flags(_stored(node.targets) & doubtful, True, node)]

    walk(function.body, set())
    Writes().visit(function)
    function.body[:0] = flags(doubtful, False, function.body[0])


class _Lenient(ast.NodeTransformer):
    """This transformer guards only a function's indices."""

    def __init__(self, function: ast.FunctionDef) -> None:
        self._names = 0
        # Numba learns an empty dict's type from its first use, which a guard would come before.
        self._dicts = _stored(
            node
            for node in ast.walk(function)
            if isinstance(node, ast.Assign)
            and (isinstance(node.value, ast.Dict) or ast.unparse(node.value) == "dict()")
        )

    def _guardable(self, node: ast.Subscript) -> bool:
        """Returns whether a subscript can be guarded, which one of a local dict cannot."""
        named = {each.id for each in ast.walk(node.value) if isinstance(each, ast.Name)}
        return not named & self._dicts

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        simple = not isinstance(node.slice, ast.Slice | ast.Tuple) and _repeatable(node.slice)
        if simple and self._guardable(node):  # Numba's own check has the others
            node.value = _call("_holding", node, node.value, node.slice)
        return node


class _Strict(_Lenient):
    """This transformer also guards a function's comparisons, stores and integer arithmetic."""

    def _fresh(self) -> tuple[ast.Name, ast.Name]:
        """Returns a new temporary variable, as a node to write it and a node to read it."""
        self._names += 1
        return ast.Name(f"_{self._names}", ast.Store()), ast.Name(f"_{self._names}", ast.Load())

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

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Invert):
            node.operand = _call("_flag", node, node.operand)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        constants = [getattr(side, "value", None) for side in (node.left, node.right)]
        if isinstance(node.op, ast.Pow):
            return _call("_power", node, node.left, node.right)
        if isinstance(node.op, ast.Mult) and any(type(c) is int and c > _LARGE for c in constants):
            return _call("_product", node, node.left, node.right)
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> Any:
        self.generic_visit(node)
        if isinstance(node.target, ast.Name):
            return node
        if isinstance(node.target, ast.Subscript) and not _repeatable(node.target.slice):
            write, read = self._fresh()
            index, node.target.slice = node.target.slice, read
            return [ast.copy_location(ast.Assign([write], index), node), *self._update(node)]
        return self._update(node)

    def _update(self, node: ast.AugAssign) -> list[ast.stmt]:
        """Returns guarded statements for an augmented assignment, such as `state.count += 1`."""
        return self._store(node, node.target, lambda old: ast.BinOp(old, node.op, node.value))

    def visit_Assign(self, node: ast.Assign) -> list[ast.stmt]:
        """Replaces each attribute or element among the targets by a temporary and a store."""
        self.generic_visit(node)
        stores: list[ast.stmt] = []

        def replaced(target: ast.expr) -> ast.expr:
            if isinstance(target, ast.Tuple | ast.List):
                target.elts = list(map(replaced, target.elts))
            if not isinstance(target, ast.Attribute | ast.Subscript):
                return target
            write, read = self._fresh()
            stores.extend(self._store(node, target, lambda old: read))
            return write

        node.targets = list(map(replaced, node.targets))
        return [node, *stores]

    def _store(
        self, at: ast.stmt, target: Any, new: Callable[[ast.expr], ast.expr]
    ) -> list[ast.stmt]:
        """Returns statements that store `new(old value)` in an attribute or element, guarded."""
        if isinstance(target, ast.Subscript) and not self._guardable(target):
            old = ast.Subscript(target.value, target.slice, ast.Load())
            return [ast.copy_location(ast.Assign([target], new(old)), at)]
        write, owner = self._fresh()
        place: ast.expr
        if isinstance(target, ast.Attribute):
            field = ast.Attribute(owner, target.attr, ast.Load())
            place = ast.Attribute(owner, target.attr, ast.Store())
            value = _call("_fitting", at, field, new(field))
        else:
            place = ast.Subscript(owner, target.slice, ast.Store())
            value = _call(
                "_element", at, new(ast.Subscript(owner, target.slice, ast.Load())), owner
            )
        # After a comprehension, Numba drops any store into an array that it sees no later use of.
        used = ast.Expr(_call("_flag", at, owner))
        stores = ast.Assign([write], target.value), ast.Assign([place], value), used
        return [ast.copy_location(store, at) for store in stores]
