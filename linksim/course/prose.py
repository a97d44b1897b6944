"""The words in a notebook's cell, as opposed to its code."""

import ast
import contextlib
import io
import re
import tokenize

_MAGIC = re.compile(r"^([ \t]*)(?:[%!][^#\n]*|\??[\w.]+\?+$)", re.MULTILINE)
_NO_PYTHON = (SyntaxError, ValueError, RecursionError, MemoryError, tokenize.TokenError)
_TEXT_MAGIC = re.compile(r"\s*%%(?:markdown|html|latex)\b", re.IGNORECASE)
_WORD = re.compile(r"[^\W\0-\u0dff]|[^\W\d_]+")  # The scripts past U+0DFF may have no spaces.
_SENTENCE = 7  # words. Fewer, in an option or a method's argument, are such as a plot's label.


def paragraphs(text: str) -> list[str]:
    return [part.strip("\n") for part in re.split(r"\n\s*\n", text) if part.strip()]


def unwrapped(paragraph: str) -> str:
    return " ".join(paragraph.split())


def prose_of(kind: str, source: str) -> str:
    """A text cell whole. Of code, its comments and its strings of words; all, if it is no Python.

    >>> prose_of("code", "plot(x, label='bit errors')  # It falls.\\nprint('Two decades.')")
    'It falls.\\nTwo decades.'
    """
    if kind != "code":
        return source
    if magic := _TEXT_MAGIC.match(source):
        return source[magic.end() :]
    for code in (source, _MAGIC.sub(r"\1pass ", source)):
        with contextlib.suppress(*_NO_PYTHON):
            return _as_text(_strings(ast.parse(code)) + _comments(code))
    return source


def _as_text(found: list[tuple[int, str]]) -> str:
    text, last = "", 0
    for line, words in sorted(found):
        text += ("\n" if line <= last + 1 else "\n\n") + words
        last = line
    return text.strip()


def _comments(code: str) -> list[tuple[int, str]]:
    return [
        (token.start[0], token.string.lstrip("#").strip())
        for token in tokenize.generate_tokens(io.StringIO(code).readline)
        if token.type == tokenize.COMMENT
    ]


def _strings(node: ast.AST, words: int = 2) -> list[tuple[int, str]]:
    """Those of so many words, with their lines."""
    match node:
        case ast.Constant(value=str(text)):
            return [(node.lineno, text.strip())] if len(_WORD.findall(text)) >= words else []
        case ast.JoinedStr():
            text = ast.unparse(node)[1:].strip("'\"")
            return [(node.lineno, text)] if len(_WORD.findall(text)) >= words else []
        case ast.Expr(value=ast.Constant(value=alone)) if alone is not ...:
            return [(node.lineno, str(alone).strip())]
        case ast.Call(func=ast.Name(id="Lab")):
            return []
        case ast.Call(func=ast.Name(id="print"), args=[ast.Constant()]):
            words = 1
        case ast.Assign(targets=[ast.Name(id=name)]) if name.lower().startswith("answer"):
            words = 1
        case ast.keyword() | ast.Call(func=ast.Attribute()):
            words = _SENTENCE
    return [found for child in ast.iter_child_nodes(node) for found in _strings(child, words)]
