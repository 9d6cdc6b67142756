"""Runs a Markdown page's Python blocks as one script, after its `edge-offload` commands, all at a small size.

`<!-- file: NAME -->` before a block saves it instead.
`<!-- needs: EXTRA... -->` skips it without those extras.
"""

import os
import re
import shlex
import subprocess
import sys

from offload_env.internal import has_extra

BLOCK = re.compile(r"(?:<!-- (file|needs): (.*) -->\n)?```(\w+)\n((?s:.*?))```")
BRIEFLY = {"compare": "--networks 1 --instances 1", "reproduce": "--networks 1 --instances 1"}
BRIEFLY["train"] = "--steps 1 --envs 4 --horizon 20 --scenario small"

SHORTER = {r"(learn\(|steps=)[\d_]+": r"\g<1>64", "networks=10, instances=10": "networks=2, instances=1"}


def run_examples(page, folder, python=sys.executable, available=has_extra, **variables):
    """Returns how many commands and blocks ran."""
    environment = os.environ | {"OMP_NUM_THREADS": "1"} | variables  # other tests use the other cores
    commands, script = [], []
    for directive, value, language, code in BLOCK.findall(page.read_text("utf-8")):
        if directive == "file":
            (folder / value).write_text(code)
        elif directive == "needs" and not all(map(available, value.split())):
            continue
        elif language == "python":
            for pattern, small in SHORTER.items():
                code = re.sub(pattern, small, code)
            script.append(code)
        elif language == "bash":
            for line in re.findall(r"^edge-offload (.*)", code, re.MULTILINE):
                words = shlex.split(line, comments=True)
                commands.append(
                    [
                        "-m",
                        "offload_training",
                        *words,
                        *BRIEFLY.get(words[0], "").split() * ("--rerun" not in words),
                    ]
                )
    (folder / "examples.py").write_text("\n".join(script))
    for command in [*commands, ["examples.py"]]:
        result = subprocess.run(
            [python, *command], cwd=folder, capture_output=True, text=True, timeout=600, env=environment
        )
        assert result.returncode == 0, f"{command}\n{result.stderr}"
    return len(commands) + len(script)
