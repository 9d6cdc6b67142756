"""JSON and YAML text as plain values, with bounds on nesting and on alias expansion."""

import json
from dataclasses import dataclass, field
from typing import Any

import yaml

from offload_env.support._errors import InputError

MAX_NESTING = 64
_ALIAS_ALLOWANCE = 5_000_000  # values that aliases may add, beyond one per character of the file
_TOO_DEEP = f"the nesting is too deep (over {MAX_NESTING} levels)"


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_mapping, strict=False)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except json.JSONDecodeError as error:
        cut = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "the file ends too early; is it truncated?" if cut else error.msg
        if text.startswith(("//", "/*", "#"), error.pos):
            cause = "a comment, which JSON does not allow"
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {cause}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("not valid JSON: a number has thousands of digits") from None


def _mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"the key {key!r} appears twice in one object")
            seen.add(key)
    return mapping


@dataclass
class _Collection:
    """A list or mapping whose end has not been read yet."""

    anchor: str | None
    values_before: int
    items: list[Any] = field(default_factory=list)


def parse_yaml(text: str) -> Any:
    """Scalars stay text, for the schema to convert: a node named `no` or `010` keeps its name.

    Built from the parser's events, because the C loader overflows the stack on deep nesting.
    """
    stack = [_Collection(None, 0)]
    anchors: dict[str, tuple[Any, int]] = {}
    value: Any
    event: Any
    values, allowance = 0, len(text) + _ALIAS_ALLOWANCE
    try:
        for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            if (tag := getattr(event, "tag", None)) and not tag.removeprefix("tag:yaml.org,2002:").isalpha():
                raise InputError(f"the tag {tag} is not supported")
            if isinstance(event, yaml.ScalarEvent):
                empty = not event.style and event.value in ("", "~", "null", "Null", "NULL")
                value, anchor, size = None if empty else event.value, event.anchor, 1
                values += 1
            elif isinstance(event, yaml.CollectionStartEvent):
                stack.append(_Collection(event.anchor, values))
                values += 1
                if len(stack) > MAX_NESTING:
                    raise InputError(_TOO_DEEP)
                continue
            elif isinstance(event, yaml.CollectionEndEvent):
                done = stack.pop()
                value = done.items if isinstance(event, yaml.SequenceEndEvent) else _merged(done.items)
                anchor, size = done.anchor, values - done.values_before
            elif isinstance(event, yaml.AliasEvent):
                if event.anchor not in anchors:
                    raise InputError(f"the alias *{event.anchor} is undefined, or refers to itself")
                (value, size), anchor = anchors[event.anchor], None
                values += size
                if values > allowance:
                    raise InputError(f"YAML aliases expand to more than {allowance:,} values")
            else:
                continue
            if anchor:
                anchors[anchor] = value, size
            stack[-1].items.append(value)
    except InputError as error:
        raise InputError(f"line {event.start_mark.line + 1}: {error}") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1}, column {mark.column + 1}: " if mark else ""
        tabs = "\t" in text.split("\n")[min(mark.line, text.count("\n"))] if mark else False
        cause = f"{getattr(error, 'problem', error)}{' (YAML forbids tabs as indentation)' if tabs else ''}"
        raise InputError(f"{place}not valid YAML: {cause}") from None
    documents = [document for document in stack[0].items if document is not None]
    if len(documents) != 1:
        raise InputError("the file holds several YAML documents" if documents else "the file is empty")
    return documents[0]


def _merged(items: list[Any]) -> dict[str, Any]:
    if not all(isinstance(key, str) for key in items[::2]):
        raise InputError("a key must be plain text")
    mapping = _mapping(list(zip(items[::2], items[1::2], strict=True)))
    parents = mapping.pop("<<", [])
    for parent in parents if isinstance(parents, list) else [parents]:
        if not isinstance(parent, dict):
            raise InputError("<< must merge a mapping")
        mapping = parent | mapping
    return mapping
