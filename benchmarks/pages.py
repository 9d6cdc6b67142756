"""Writes measured tables into the docs."""

import re
from pathlib import Path

import pandas as pd

from offload_env.internal import write_text

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"


def markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def fill(page: str, **sections: str) -> None:
    """Replaces what stands between `<!-- NAME -->` and `<!-- /NAME -->`."""
    path = ROOT / "docs" / page
    text = path.read_text(encoding="utf-8")
    for name, content in sections.items():
        before, _, after = re.split(rf"<!-- /?{name} -->", text)
        text = f"{before}<!-- {name} -->\n\n{content}\n\n<!-- /{name} -->{after}"
    write_text(path, text)
