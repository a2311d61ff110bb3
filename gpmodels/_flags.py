"""Options as the command line spells them: read from flags, and written in advice."""

import ast
import contextlib
import csv
import re
from collections.abc import Iterable
from typing import Any

_TEXT = r"'(?:[^'\\]|\\.)*'" + r'|"(?:[^"\\]|\\.)*"'
_VALUE = rf"{_TEXT}|\{{(?:{_TEXT}|[^'\"{{}}])*\}}|\[(?:{_TEXT}|[, ])*\]|True\b|False\b"
_CHOICE = re.compile(r'\s*(?:"((?:[^"]|"")*)"\s*|([^=]*))=(.*)', re.S)
# Some messages give both spellings, as in "restored or downtime (--restored, --downtime)".
_BOTH = re.compile(r"\b\w+(?: or \w+)? \((--[a-z-]+(?:, --[a-z-]+)?)\)")
_SWITCHES = {
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--monthfirst",
    "in_service=True": "--in-service",
    "in_service=False": "--no-in-service",
}


def flag_of(option: str) -> str:
    """Return the flag of an option."""
    return f"--{option.replace('_', '-')}"


def choice_from(option: str, texts: list[str]) -> Any:
    """Return the rows that flags such as "Type=A,B" choose; quotes protect , and =."""
    if len(texts) == 1 and "=" not in texts[0] and option != "where":
        return True if (option, texts[0]) == ("events", "all") else texts[0]
    choice: dict[str, list[str]] = {}
    for text in texts:
        if not (found := _CHOICE.fullmatch(text)):
            raise ValueError(f"{flag_of(option)} takes COLUMN=VALUE,VALUE, not {text!r}.")
        name = found[2].strip() if found[1] is None else found[1].replace('""', '"')
        line = " ".join(found[3].splitlines())
        values = next(csv.reader([line], skipinitialspace=True))
        choice.setdefault(name, []).extend(values or [""])
    return choice


def _protected(text: Any, mark: str) -> str:
    text = str(text)
    return '"' + text.replace('"', '""') + '"' if mark in text or '"' in text else text


def _written(option: str, value: Any) -> str:
    """Return an option as flags that a shell reads back."""
    if isinstance(value, bool):
        word = "all" if (option, value) == ("events", True) else value or "none"
        return _SWITCHES.get(f"{option}={value}", f"{flag_of(option)} {word}")
    texts = value if isinstance(value, list) else [value]
    if isinstance(value, dict):
        lists = {name: x if isinstance(x, list) else [x] for name, x in value.items()}
        texts = [
            f"{_protected(name, '=')}={','.join(_protected(x, ',') for x in values)}"
            for name, values in lists.items()
        ]
    quoted = ("'" + text.replace("'", "'\\''") + "'" for text in texts)
    return " ".join(f"{flag_of(option)}{' ='[x[1] == '-']}{x}" for x in quoted)


def _flags_alone(found: "re.Match[str]") -> str:
    flags = found[1].split(", ")
    words = found[0].partition(" (")[0].split(" or ")
    kept = words[: -len(flags)]
    is_repeated = list(map(flag_of, words[len(kept) :])) == flags
    return " or ".join([*kept, *flags]) if is_repeated else found[0]


def as_flags(text: str, options: Iterable[str]) -> str:
    """Write the options in a message as flags, ready to paste."""
    names = "|".join((*options, "groups"))
    pattern = rf"(?<![\w'\"])({names})=(?:({_VALUE})(,(?= (?:{names})=))?|(?=(\S?)))"

    def replaced(found: "re.Match[str]") -> str:
        option = found[1].replace("groups", "unit")
        if found[2] is None:
            return flag_of(option) + " " * (found[4] not in ",;:.)")
        with contextlib.suppress(ValueError, SyntaxError):
            return _written(option, ast.literal_eval(found[2]))
        return f"{flag_of(option)} {found[2]}"

    text = re.sub(r"^service_level(?= )", flag_of("service_level"), text)
    return re.sub(pattern, replaced, _BOTH.sub(_flags_alone, text))
