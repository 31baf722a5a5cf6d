"""This module reduces Numba's long account of why a plug-in does not compile to a sentence."""

import ast
import re

from ...agents.plain.view import Pair
from ...bs.plain import BS
from ...scenario.errors import InputError
from .declarations import declared
from .loading import Plugin, is_scheme, located, suggestion, syntax

_NOISE = r"Failed in nopython|During:|Raised from|^\s*File |^<source"


def uncompilable(plugin: Plugin, function: str, error: Exception) -> InputError:
    """Returns an InputError that says why `function` did not compile, with the line if known."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    file = re.escape(plugin.name)
    innermost = re.search(rf'(?:File "{file}", line | at {file} \()(\d+)', text)
    name, what = _wrong_name(plugin, error, text)
    if not what:
        last = text[: innermost.start() if innermost else None].rpartition("a specific error:")[2]
        said = [line.strip() for line in last.splitlines() if not re.search(_NOISE, line)]
        reason = (" ".join(filter(None, said)) or text.strip())[:300].rstrip(".")
        what = f"{function} could not be compiled: {reason}."
        what += " With --debug it runs as plain Python, which may say more." * is_scheme(plugin)
    fields = (node for node in ast.walk(syntax(plugin)) if isinstance(node, ast.FormattedValue))
    formats = [field.lineno for field in fields if field.format_spec]
    if formats and "format spec" in text:
        at = re.search(r"[Ll]ine (\d+)", text)
        line = int(at[1]) if at else formats[0]
        return located(
            plugin, line, "compiled code cannot format numbers; print(a, b), or use --debug."
        )
    lines = sorted(
        (not isinstance(node.ctx, ast.Store) and "changed" in what, node.lineno)
        for node in ast.walk(syntax(plugin))
        if isinstance(node, ast.Name | ast.Attribute)
        and name == (node.id if isinstance(node, ast.Name) else node.attr)
    )
    return located(plugin, int(innermost[1]) if innermost else lines[0][1] if lines else None, what)


def _wrong_name(plugin: Plugin, error: Exception, text: str) -> tuple[str, str]:
    """Returns the name at fault and a message, for the common mistakes that it recognizes.

    Both are empty for any other error, and the name is empty if the error gives none.
    """
    if found := re.search(r"name '(\w+)' is not defined", text):
        return found[1], f"{found[1]} is not defined."
    if not is_scheme(plugin):
        return "", ""
    own = declared(plugin)
    if found := re.search(r"Untyped global name '(\w+)'", text):
        advice = "Use numbers, tuples, arrays and math, or run it as plain Python with --debug."
        return found[1], f"compiled code cannot use {found[1]}. {advice}"
    if re.search("setitem.*readonly|readonly array|reflected list", text):
        return "", "a global or a default cannot be changed; keep values of your own in the state."
    if found := re.search(r"Unknown attribute '(\w+)' of type (Pair|BS|Params_)", text):
        names = {"Pair": dir(Pair), "BS": dir(BS), "Params_": list(own.params)}[found[2]]
        owner = found[2].lower().rstrip("_")
        return found[1], f"{owner} has no {found[1]}.{suggestion(found[1], names)}"
    if found := re.search(r"No definition for lowering .*\.(\w+) = ", text):
        return found[1], f"{found[1]} cannot be changed; keep values of your own in the state."
    if isinstance(error, KeyError):
        states = own.state, own.bs_state, own.bs_state_of_pair
        name, names = str(error.args[0]), [n for state in states for n in state.dtype.names or ()]
        hint = "" if name in names else suggestion(name, names)
        return name, f"that state declares no {name}.{hint}"
    return "", ""
