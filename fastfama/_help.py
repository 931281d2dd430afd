"""The decorator of every public function and class, which makes ``help()`` enough to use it."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar

from ._support import checks
from ._support.progress import progress_stage
from .parameters import ARGUMENTS, PARAMETERS

F = TypeVar("F", bound=Callable[..., Any])

_NAMESPACES = ("fastfama.plot", "fastfama.special", "fastfama.sweeps")
_NO_BAR = nullcontext()
_HEADING = "Parameters\n----------"
_SECTION = re.compile(rf"{_HEADING}(.*?)(?=\n\n\w[\w ]*\n-+\n|\Z)", re.DOTALL)
_ENTRY = re.compile(r"^\**(\w+).*(?:\n+ .*)*", re.MULTILINE)  # a name at the margin, and the lines indented under it
_TYPES = {"whole": "int", "real": "float", "word": "str", "list": "list of float"}
_TAKEN_BY = {"antenna": "making an Antenna, or for its blocks()", "link": "round_sir", "scheme": "harq"}


def public(thing: F) -> F:
    """Mark a function or class that ``fastfama``, or its ``plot``, ``special`` or ``sweeps``, exports.

    - It takes that namespace as its module, so pickles name no private one.
    - A docstring's Parameters section gains, from ``parameters.py``, each parameter that it does not describe.
    - Its signature is shown without annotations.
    - A keyword that is misspelt or missing raises a TypeError that says what would work.
    - A long computation shows one progress bar, which a keyword ``progress`` can force or hide.

    A class's constructor and public methods are treated likewise, also those that it inherits. Each call gains a frame,
    so warnings must come from ``_support.warnings.warn``.
    """
    module = next((name for name in _NAMESPACES if thing.__module__.startswith(name)), "fastfama")
    if not isinstance(thing, type):
        return _wrapped(thing, module)
    for name, member in inspect.getmembers_static(thing):
        if isinstance(member, classmethod):
            setattr(thing, name, classmethod(_wrapped(member.__func__, module)))
        elif inspect.isfunction(member) and (name == "__init__" or not name.startswith("_")):
            setattr(thing, name, _wrapped(member, module))
            vars(thing)[name].__qualname__ = f"{thing.__name__}.{name}"
    thing.__module__, thing.__doc__ = module, _completed(thing.__doc__, inspect.signature(thing))
    return thing


def _wrapped(function: Any, module: str) -> Any:
    named = [p for p in inspect.signature(function).parameters.values() if not p.name.startswith("_")]
    signature = inspect.Signature([p.replace(annotation=p.empty) for p in named])
    has_bar = module in ("fastfama", "fastfama.sweeps") and function.__name__ != "__init__"

    @functools.wraps(function)
    def wrapper(*args: Any, **keywords: Any) -> Any:
        with progress_stage(function.__name__, show=keywords.get("progress")) if has_bar else _NO_BAR:
            try:
                return function(*args, **keywords)
            except TypeError as error:
                if error.__traceback__ and error.__traceback__.tb_next:  # it was raised within the function
                    raise
                raise TypeError(_explained(str(error), signature, keywords)) from None

    wrapper.__module__, wrapper.__doc__ = module, _completed(function.__doc__, signature)
    vars(wrapper)["__signature__"] = signature
    return wrapper


def _explained(message: str, signature: inspect.Signature, keywords: dict[str, Any]) -> str:
    """Python's own message for arguments that do not fit a signature, and what would."""
    names = [name for name in signature.parameters if name not in ("self", "cls")]
    if "unexpected keyword" not in message:
        missing = [name for name in names if "missing" in message and repr(name) in message]
        return "\n".join([message, *filter(None, (_entry(signature.parameters[name]) for name in missing))])
    name = next(name for name in keywords if name not in names)
    if name in PARAMETERS and (owner := _TAKEN_BY.get(PARAMETERS[name].step)):
        hint = f"it is for {owner}. "
    else:
        hint = checks.suggestion(name, names)
    return f"{message.partition('. Did you')[0]}: {hint}The arguments are {', '.join(names) or 'none'}"


def _completed(docstring: str | None, signature: inspect.Signature) -> str | None:
    """With an entry for each parameter, in the signature's order. Entries for other names follow them."""
    if not (section := _SECTION.search(text := inspect.cleandoc(docstring or ""))):
        return docstring
    own = {entry[1]: entry[0] for entry in _ENTRY.finditer(section[1])}
    entries = [own.pop(name, "") or _entry(parameter) for name, parameter in signature.parameters.items()]
    return text.replace(section[0], "\n".join(filter(None, [_HEADING, *entries, *own.values()])))


@functools.cache
def _described(name: str) -> tuple[str, str]:
    """The type and the indented description of a shared parameter. Both are empty for any other."""
    kind, text = ARGUMENTS.get(name, ("", ""))
    if declared := PARAMETERS.get(name):
        kind = _TYPES[declared.kind] + (" or None" if declared.absent else "")
        text = declared.help + (f" In {declared.unit}." if declared.unit not in declared.help else "")
    return kind, textwrap.indent(textwrap.fill(text, 84), "    ")


def _entry(parameter: inspect.Parameter) -> str:
    kind, text = _described(parameter.name)
    default = "" if parameter.default is parameter.empty else f", default {parameter.default!r}"
    return kind and f"{parameter.name} : {kind}{default}\n{text}"
