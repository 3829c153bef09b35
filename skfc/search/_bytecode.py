"""What a function does, reads and writes. Bytecode exists at a prompt too, and has no comments."""

import dis
from bisect import bisect_left
from collections.abc import Iterator
from types import CodeType
from typing import Any

_LAYOUT = {"NOP", "EXTENDED_ARG", "PUSH_NULL"}  # these depend on line breaks and on the cell
_STORES = {"STORE_SUBSCR", "STORE_ATTR", "DELETE_SUBSCR"}
_GROWING = {"append", "extend", "update", "setdefault", "write"}
_ATTRIBUTES = {"LOAD_ATTR", "LOAD_METHOD"}


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def operations(code: CodeType) -> list[Any]:
    """The signature and the instructions, without the file, line numbers or docstring."""
    bytecode: Any = dis.Bytecode(code)
    steps = [step for step in bytecode if step.opname not in _LAYOUT]
    offsets = [step.offset for step in steps]

    def argument(step: dis.Instruction) -> Any:
        if step.opcode in dis.hasjrel:
            return bisect_left(offsets, step.argval)
        # Python 3.11 does not look up the constant of KW_NAMES.
        value = code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval
        return operations(value) if isinstance(value, CodeType) else value

    return [
        (code.co_argcount, code.co_kwonlyargcount, code.co_flags & 0x0C, code.co_varnames),
        [(step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), argument(step)) for step in steps],
        [[bisect_left(offsets, at) for at in entry[:3]] for entry in bytecode.exception_entries],
    ]


def names(code: CodeType, *opnames: str) -> list[str]:
    """The names that instructions of these kinds take; by default, all global and dotted ones."""
    if not opnames:
        return sorted({name for own in _nested(code) for name in own.co_names})
    steps = (step for own in _nested(code) for step in dis.get_instructions(own))
    return sorted({step.argval for step in steps if step.opname in opnames})


def written(code: CodeType) -> set[str]:
    """The outside names that it assigns or adds to, as in `calls += 1` or `Model.log.append(x)`."""
    found = set(names(code, "STORE_GLOBAL")) | set(names(code, "STORE_DEREF")) & {*code.co_freevars}
    for own in _nested(code):
        # All parts of `a.b[c]` start at the column of `a`.
        chains: dict[Any, list[str]] = {}
        for step in dis.get_instructions(own):
            if step.positions is None or step.positions.col_offset is None:
                continue
            start = step.positions.lineno, step.positions.col_offset
            is_free = step.opname == "LOAD_DEREF" and step.argval in code.co_freevars
            if step.opname == "LOAD_GLOBAL" or is_free:
                chains[start] = [step.argval]
            elif start not in chains:
                continue
            elif step.opname in _STORES:
                found.update(chains[start], [step.argval] if step.argval else [])
            elif step.opname in _ATTRIBUTES and step.argval in _GROWING:
                found.update(chains[start])
            elif step.opname in _ATTRIBUTES:
                chains[start].append(step.argval)
    return found
