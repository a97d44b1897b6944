"""The small faults that can be made of a syntax tree."""

import ast
import copy
import re
from typing import NamedTuple

OPERATORS = {
    ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.Pow: ast.Mult,
    ast.FloorDiv: ast.Mult, ast.Mod: ast.Mult, ast.MatMult: ast.Mult, ast.BitXor: ast.BitOr,
    ast.BitOr: ast.BitAnd, ast.BitAnd: ast.BitOr, ast.RShift: ast.LShift,
    ast.And: ast.Or, ast.Or: ast.And,
    ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt, ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq, ast.Is: ast.IsNot, ast.IsNot: ast.Is, ast.In: ast.NotIn, ast.NotIn: ast.In,
}  # fmt: skip
NAMES = {
    "min": "max", "max": "min", "minimum": "maximum", "maximum": "minimum", "ceil": "floor",
    "floor": "ceil", "cos": "sin", "sin": "cos", "real": "imag", "imag": "real", "any": "all",
    "all": "any", "triu": "tril", "tril": "triu", "sum": "mean", "lcm": "gcd",
    "rx_antennas": "tx_antennas", "tx_antennas": "rx_antennas",
}  # fmt: skip
KEEPS_EITHER = ast.Add | ast.Mult | ast.MatMult | ast.BitAnd
HARMLESS_KEYWORDS = {"copy", "optimize", "repr", "strict"}  # They change no value.


class Fault(NamedTuple):
    description: str
    function: str | None  # The outermost one around it.
    lines: range  # Those of its statement.


def changed(node, **fields):
    twin = copy.copy(node)
    vars(twin).update(fields)
    return twin


def mutations(node):
    """What a slip of the pen could make of this node."""
    match node:
        case ast.BinOp(left, op, right):
            if type(op) in OPERATORS:
                yield changed(node, op=OPERATORS[type(op)]())
            if isinstance(op, KEEPS_EITHER | ast.Sub | ast.Div | ast.Pow):
                yield left
            if isinstance(op, KEEPS_EITHER):
                yield right
        case ast.BoolOp(op, values):
            yield changed(node, op=OPERATORS[type(op)]())
            yield from values
        case ast.Compare(_, ops):
            for i, op in enumerate(ops):
                yield changed(node, ops=[*ops[:i], OPERATORS[type(op)](), *ops[i + 1 :]])
        case ast.IfExp(_, one, other) | ast.Call(ast.Attribute(_, "where"), [_, one, other]):
            yield from (one, other)
        case ast.Constant(bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(int(value)):
            yield ast.Constant(value + 1)
            if value == 1:
                yield ast.Constant(0)
        case ast.UnaryOp(ast.USub(), ast.Constant(int(value))):
            yield from (ast.Constant(value), ast.Constant(-value - 1))
        case ast.Constant(float(value)):
            yield ast.Constant(value * 1e6 if 0 < value < 1e-6 else 2 * value or 1.0)
        case ast.Constant(complex() as value):
            yield ast.Constant(value.conjugate())
        case (
            ast.UnaryOp(_, inner)
            | ast.Attribute(inner, "T" | "mT")
            | ast.Call(ast.Attribute(inner, "conj"))
            | ast.Call(ast.Attribute(_, "sqrt" | "sort") | ast.Name("abs"), [inner])
        ):
            yield inner
        case ast.Attribute(_, name) if name in NAMES:
            yield changed(node, attr=NAMES[name])
        case ast.Name("min" | "max" as name):
            yield changed(node, id=NAMES[name])
        case ast.AugAssign() | ast.Expr(ast.Call()) | ast.Assign([ast.Subscript()]):
            yield ast.Pass()
        case ast.Assign([ast.Name(name)], ast.Tuple(words)) if name.isupper():
            for word in (word for word in words if isinstance(getattr(word, "value", 0), str)):
                rest = [other for other in words if other is not word]
                yield changed(node, value=changed(node.value, elts=rest))


def is_reshape(node):
    return isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "reshape"


def faults_below(parent, left_out=(), outer=None, lines=None):
    """Change the tree in place to each fault in turn. `left_out` names what is to stay sound."""
    for field, value in ast.iter_fields(parent):
        if field in ("annotation", "returns", "decorator_list"):
            continue
        is_body = isinstance(parent, ast.FunctionDef) and field == "body"
        function = outer or (parent.name if is_body else None)
        holder, places = (
            (value, range(len(value))) if isinstance(value, list) else (vars(parent), [field])
        )
        for place in places:
            node = holder[place]
            if not isinstance(node, ast.AST) or isinstance(node, ast.JoinedStr):
                continue
            if isinstance(node, ast.keyword) and node.arg in HARMLESS_KEYWORDS:
                continue
            if getattr(node, "name", None) in left_out:
                continue
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) in left_out:
                continue
            if isinstance(node, ast.stmt):
                lines = range(node.lineno, node.end_lineno + 1)
            text = ast.unparse(node)
            if text == "-1" and is_reshape(parent):
                continue  # Any negative length means "the rest".
            is_word = re.fullmatch(r"-?[\w.]+", text)
            for mutant in mutations(node):
                before = ast.unparse(parent) if is_word else text
                holder[place] = mutant
                after = ast.unparse(parent if is_word else mutant)
                yield Fault(f"{before} -> {after}", function, lines)
                holder[place] = node
            if not re.fullmatch(r"-\d+", text):
                yield from faults_below(node, left_out, function, lines)
