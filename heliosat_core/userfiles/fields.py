"""Settings as people spell them, put in a pydantic model's terms, and its refusals in theirs.

Messages name keys and never quote a value, which may be a secret.
"""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from types import UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

Key = tuple[str, ...]

_SECRET = re.compile(r"secret|passw|token|credential|(^|_)keys?(_id)?$")
_CONTROL = re.compile(r"[\x00-\x1f]")
_WORDING = {
    "missing": "is needed",
    "int_parsing": "must be a whole number, with no unit or separator",
    "int_from_float": "must be a whole number",
    "float_parsing": "must be a number with a decimal point, such as 2.5",
    "bool_parsing": "must be true or false",
    "string_type": "must be text in quotes",
    "model_type": "must be a [section] of settings",
    "model_attributes_type": "must be a [section] of settings",
    "tuple_type": "must be a list, in square brackets",
    "too_short": "must not be empty",
    "string_too_short": "must not be empty",
}


class Problem(NamedTuple):
    key: Key
    advice: str


def plain(name: str) -> str:
    """A name with its letter case and word separators evened out."""
    return re.sub(r"[-\s]+", "_", name.strip().lower())


def shapes(annotation: Any) -> list[Any]:
    """The types that an annotation allows, with unions opened."""
    if get_origin(annotation) is Annotated:
        return shapes(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [shape for part in get_args(annotation) for shape in shapes(part)]
    return [annotation]


def sections(annotation: Any) -> list[type[BaseModel]]:
    return [s for s in shapes(annotation) if isinstance(s, type) and issubclass(s, BaseModel)]


def keys(model: type[BaseModel], above: Key = ()) -> Iterator[Key]:
    """Every section and setting of a model."""
    for name, field in model.model_fields.items():
        yield (*above, name)
        for section in sections(field.annotation):
            yield from keys(section, (*above, name))


def parse(model: type[BaseModel], content: Mapping[str, Any]) -> tuple[Any, list[Problem]]:
    """The model's instance, or None and all that is wrong."""
    speller = _Speller(model)
    spelt = speller.value(content, model, ())
    problems = speller.problems
    try:
        instance = model.model_validate(spelt)
    except ValidationError as error:
        told = [problem.key for problem in problems]
        problems += [
            problem
            for problem in _refusals(error, spelt)
            if not any(problem.key[: len(key)] == key for key in told)
        ]
    return (None, problems) if problems else (instance, [])


class _Speller:
    """Walks users' values beside their annotations. What it refuses, it leaves out."""

    def __init__(self, root: type[BaseModel]) -> None:
        self.root = root
        self.problems: list[Problem] = []

    def value(self, value: Any, annotation: Any, key: Key) -> Any:
        allowed = shapes(annotation)
        origins = {get_origin(shape): get_args(shape) for shape in allowed}
        items = next((origins[o] for o in (tuple, list, Sequence, frozenset) if o in origins), None)
        entries = next((origins[o] for o in (dict, Mapping) if o in origins), None)
        if isinstance(value, str) and str not in allowed:
            value = _unpacked(value, is_list=bool(items))
        if isinstance(value, Mapping) and (models := sections(annotation)):
            return self._section(value, models, key)
        if isinstance(value, Mapping) and entries:
            return {name: self.value(v, entries[1], (*key, name)) for name, v in value.items()}
        if isinstance(value, list) and items:
            return [self.value(item, items[0], key) for item in value]
        if isinstance(value, bool) and {int, float} & set(allowed) and bool not in allowed:
            self.problems.append(Problem(key, "must be a number"))
        if isinstance(value, str) and _CONTROL.search(value):
            self.problems.append(Problem(key, "holds an escape such as \\n; write paths with /"))
        if isinstance(value, str):
            choices = (c for s in allowed if get_origin(s) is Literal for c in get_args(s))
            return next((choice for choice in choices if plain(str(choice)) == plain(value)), value)
        return value

    def _section(
        self, given: Mapping[str, Any], models: list[type[BaseModel]], key: Key
    ) -> dict[str, Any] | None:
        table: dict[str, Any] = {}
        for name, value in given.items():
            if plain(name) in table:
                self.problems.append(Problem((*key, plain(name)), "is given twice"))
            table[plain(name)] = value
        model = models[0]
        if len(models) > 1:
            kinds = {each.model_fields["kind"].default: each for each in models}
            if (kind := plain(str(table.get("kind")))) not in kinds:
                self.problems.append(Problem((*key, "kind"), f"must be {_either(list(kinds))}"))
                return None
            model = kinds[kind]
        fields = model.model_fields
        for name in table:
            if name not in fields:
                self.problems.append(Problem((*key, name), self._instead(name, model, key)))
        return {
            name: self.value(value, fields[name].annotation, (*key, name))
            for name, value in table.items()
            if name in fields
        }

    def _instead(self, name: str, model: type[BaseModel], key: Key) -> str:
        here = list(model.model_fields)
        homes = sorted({other[:-1] for other in keys(self.root) if other[-1] == name})
        if _SECRET.search(name):
            return "is not a setting; secrets go in the environment (see docs/settings.md)"
        if key in homes:
            return f'is not a setting of kind "{model.model_fields["kind"].default}"'
        if () in homes:
            return "belongs at the top of the file, above the first [section]"
        if homes:
            return "belongs in " + " or ".join(f"[{'.'.join(home)}]" for home in homes)
        longer = [other for other in here if other.startswith(f"{name}_")]
        if close := longer or get_close_matches(name, here, n=1):
            return f"is not a setting; did you mean {close[0]}?"
        return f"is not a setting; choose from {', '.join(here)}"


def _unpacked(text: str, is_list: bool) -> Any:
    """A list or a table that came as text, as it does from the environment."""
    if text.lstrip().startswith(("[", "{")):
        try:
            return json.loads(text)
        except ValueError:
            return text
    return [item.strip() for item in text.split(",")] if is_list else text


def _refusals(error: ValidationError, content: Any) -> Iterator[Problem]:
    for detail in error.errors(include_input=False, include_url=False):
        kind, key, table = detail["type"], [], content
        if kind == "default_factory_not_called":  # follows from another problem
            continue
        for part in detail["loc"]:
            if isinstance(table, dict) and part not in table and part == table.get("kind"):
                continue  # pydantic's note of which model it chose
            if isinstance(part, str):
                key.append(part)
            table = table.get(part) if isinstance(table, dict) else None
        advice = detail["msg"].removeprefix("Value error, ").replace("Input should", "must")
        if kind.startswith("date_"):
            advice = "must be a date, written YYYY-MM-DD"
        yield Problem(tuple(key), _WORDING.get(kind, advice))


def _either(choices: list[str]) -> str:
    *others, last = (f'"{choice}"' for choice in choices)
    return f"{', '.join(others)} or {last}"
