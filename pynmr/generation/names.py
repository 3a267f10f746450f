"""Prefixes for generated symbols and files."""

import re

from pynmr.core.errors import InputError

_LONGEST = 40
_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")
# NAME.h would hide these from every file that is compiled with the folder on its include path.
_SYSTEM_HEADERS = re.compile(
    "assert|complex|ctype|errno|features|fenv|float|inttypes|limits|locale|math|setjmp|signal|"
    "std(align|arg|atomic|bool|def|int|io|lib)|strings?|tgmath|threads|time|unistd|wchar"
)


def check_name(name: str) -> None:
    """Refuse a name that is not safe as a prefix in C and C++, and as a file's name."""
    if not _IDENTIFIER.fullmatch(name) or len(name) > _LONGEST:
        raise InputError(
            f"The name {name!r:.60} cannot prefix C symbols. Give a name such as pitch_rate: up "
            f"to {_LONGEST} ASCII letters, digits and single underscores, starting with a letter "
            "and not ending in an underscore."
        )
    if _SYSTEM_HEADERS.fullmatch(name.lower()):
        raise InputError(
            f"{name}.h would hide the C library's header. Give another name, such as {name}_ctl."
        )


def name_from_stem(stem: str) -> str:
    """The nearest valid name to a file's."""
    name = "_".join(re.findall(r"[A-Za-z0-9]+", stem))
    if not name[:1].isalpha() or _SYSTEM_HEADERS.fullmatch(name.lower()):
        name = f"ctl_{name}"
    return name[:_LONGEST].rstrip("_")
