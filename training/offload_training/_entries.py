"""The `--policy` flags of `edge-offload benchmark`, where one entry can have several training seeds."""

from pathlib import Path
from typing import Any

from offload_baselines import BUILT_IN, get_policy
from offload_env import InputError


def entries(flags: list[str], model: Any) -> dict[str, list[str]]:
    named: dict[str, list[str]] = {}
    for flag in flags:
        name, equals, members = flag.partition("=")
        is_group = (
            equals
            and name
            and not any(Path(each).exists() for each in (flag, flag.rpartition(":")[0] or flag))
        )
        if not is_group:
            name = flag if flag in BUILT_IN else get_policy(flag, model if Path(flag).is_dir() else None).name
            name = flag if name in named else name
        if name in named:
            raise InputError(f"--policy {name} is given twice; join training seeds as {name}=FIRST,SECOND")
        named[name] = [each.strip() for each in members.split(",") if each.strip()] if is_group else [flag]
    return named
