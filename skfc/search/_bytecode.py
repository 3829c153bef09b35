"""Reading from bytecode what a function does, which names it uses and which it writes to.

Unlike source code, bytecode also exists for a function typed at a prompt, and has no comments.
"""

import dis
import inspect
from bisect import bisect_left
from collections.abc import Iterator
from types import CodeType
from typing import Any

# These instructions depend on line breaks, and on the notebook cell that the code is in.
_LAYOUT_OPERATIONS = {"NOP", "EXTENDED_ARG", "PUSH_NULL"}
_STORE_OPERATIONS = {"STORE_SUBSCR", "STORE_ATTR", "DELETE_SUBSCR"}
_ATTRIBUTE_OPERATIONS = {"LOAD_ATTR", "LOAD_METHOD"}
_MUTATING_METHODS = {"append", "extend", "update", "setdefault", "write"}


def describe_code(code: CodeType) -> list[Any]:
    """List the signature, the instructions and the exception table of a function's code.

    The file, the line numbers and the docstring are left out. Byte offsets are replaced by the
    numbers of the instructions.
    """
    bytecode: Any = dis.Bytecode(code)
    instructions = [step for step in bytecode if step.opname not in _LAYOUT_OPERATIONS]
    offsets = [instruction.offset for instruction in instructions]

    def argument_of(instruction: dis.Instruction) -> Any:
        if instruction.opcode in dis.hasjrel:
            return bisect_left(offsets, instruction.argval)
        value = instruction.argval
        if instruction.opcode in dis.hasconst:  # Python 3.11 does not look it up for KW_NAMES
            value = code.co_consts[instruction.arg or 0]
        return describe_code(value) if isinstance(value, CodeType) else value

    variadic_flags = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    signature = (code.co_argcount, code.co_kwonlyargcount, variadic_flags, code.co_varnames)
    operations = [
        (instruction.opname.replace("LOAD_METHOD", "LOAD_ATTR"), argument_of(instruction))
        for instruction in instructions
    ]
    exception_table = [
        [bisect_left(offsets, offset) for offset in (entry.start, entry.end, entry.target)]
        for entry in bytecode.exception_entries
    ]
    return [signature, operations, exception_table]


def _with_nested_code(code: CodeType) -> Iterator[CodeType]:
    """Yield the code, and that of the functions, classes and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested_code(constant)


def used_names(code: CodeType) -> list[str]:
    """List the names of all globals and attributes that the code uses."""
    return sorted({name for block in _with_nested_code(code) for name in block.co_names})


def names_taken_by(code: CodeType, *operations: str) -> list[str]:
    """List the names that are arguments of these operations, such as "LOAD_GLOBAL"."""
    names = set()
    for block in _with_nested_code(code):
        for instruction in dis.get_instructions(block):
            if instruction.opname in operations:
                names.add(instruction.argval)
    return sorted(names)


def written_names(code: CodeType) -> set[str]:
    """Name the outside variables that the code changes, as in `n += 1` or `Model.log.append(x)`."""
    written = set(names_taken_by(code, "STORE_GLOBAL"))
    written |= set(names_taken_by(code, "STORE_DEREF")) & set(code.co_freevars)
    for block in _with_nested_code(code):
        written |= _mutated_names(block, code.co_freevars)
    return written


def _mutated_names(code: CodeType, free_variables: tuple[str, ...]) -> set[str]:
    """Name the parts of each expression that starts at an outside variable and is changed."""
    mutated: set[str] = set()
    # The names in each such expression, by where it starts. All instructions of `a.b[c]` have
    # the line and the column of `a`.
    expressions: dict[Any, list[str]] = {}
    for instruction in dis.get_instructions(code):
        if instruction.positions is None or instruction.positions.col_offset is None:
            continue
        start = instruction.positions.lineno, instruction.positions.col_offset
        operation, name = instruction.opname, instruction.argval
        if operation == "LOAD_GLOBAL" or (operation == "LOAD_DEREF" and name in free_variables):
            expressions[start] = [name]
        elif start not in expressions:
            continue
        elif operation in _STORE_OPERATIONS:
            mutated.update(expressions[start])
            if name:  # that of the attribute which is set
                mutated.add(name)
        elif operation in _ATTRIBUTE_OPERATIONS and name in _MUTATING_METHODS:
            mutated.update(expressions[start])
        elif operation in _ATTRIBUTE_OPERATIONS:
            expressions[start].append(name)
    return mutated
