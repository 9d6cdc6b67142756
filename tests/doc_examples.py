"""Runs a Markdown page's Python blocks as one script, after its `edge-offload` commands, all at a small size.

`<!-- file: NAME -->` before a block saves it instead.
`<!-- needs: EXTRA... -->` skips it without those extras.
"""

import json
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
IN_ONE_PROCESS = """
import json, runpy, sys
from offload_training.cli import main

for words in json.loads(sys.argv[1]):
    sys.argv[1:] = words
    try:
        main()
    except SystemExit as end:
        assert not end.code, words
runpy.run_path("examples.py", run_name="__main__")
"""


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
                commands.append([*words, *BRIEFLY.get(words[0], "").split() * ("--rerun" not in words)])
    (folder / "examples.py").write_text("\n".join(script))
    command = [python, "-c", IN_ONE_PROCESS, json.dumps(commands)]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600, env=environment)
    assert result.returncode == 0, result.stderr
    return len(commands) + len(script)
