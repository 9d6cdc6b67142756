"""Page: one HTML file with the data, the script and the plotting library."""

import html
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path

from offload_env.envs._episode import Episode
from offload_env.exploring._content import content
from offload_env.formats._scenario import Scenario
from offload_env.support._atomic import write_text
from offload_env.support._errors import InputError, TooLargeError, shown, whole

_HERE = Path(__file__).parent
_MOST_NODES, _MOST_LINKS = 2000, 20_000


class Page:
    """A page on which to explore an episode. It needs no server and no network, and a notebook shows it.

    `offload_baselines.explore` plays the episodes and gives their page.

    Args:
        episodes: One or two with a `trace`, by their policies' names. Two must have met the same jobs.
        every: Shows only every so many slots. A page that would be too large does that by itself.

    Attributes:
        html: The whole file.
    """

    def __init__(self, episodes: Mapping[str, Episode], every: int | None = None) -> None:
        import plotly.offline

        is_mapping = isinstance(episodes, Mapping) and all(isinstance(x, Episode) for x in episodes.values())
        if not is_mapping or len(episodes) not in (1, 2):
            raise InputError(f"a page takes one or two episodes by name, not {shown(episodes)}")
        if len({(x.network_seed, x.instance, x.scenario.digest()) for x in episodes.values()}) > 1:
            raise InputError(
                "the two episodes did not meet the same jobs; play one scenario with the same seeds"
            )
        self.require_room(next(iter(episodes.values())).scenario)
        named = {str(name): episode for name, episode in episodes.items()}
        data = content(named, None if every is None else whole("every", every, 1))
        parts = {
            "DATA": json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
            "PLOTLY": plotly.offline.get_plotlyjs(),
            "SCRIPT": (_HERE / "page.js").read_text("utf-8"),
        }
        template = (_HERE / "page.html").read_text("utf-8")
        self.html = re.sub(r"/\*(DATA|PLOTLY|SCRIPT)\*/", lambda mark: parts[mark[1]], template)

    @staticmethod
    def require_room(scenario: Scenario) -> None:
        """Refuses a network that is too large for a page. Ask before you play it."""
        if len(scenario.node_ids) > _MOST_NODES or len(scenario.links) > _MOST_LINKS:
            raise TooLargeError(
                f"a page shows at most {_MOST_NODES:,} nodes and {_MOST_LINKS:,} links; use fewer nodes, or "
                "read play(..., trace=True).trace"
            )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it, whole or not at all."""
        write_text(Path(path), self.html)

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts allow-downloads" style="width: 100%; height: 900px; border: 0"'
        return f'<iframe title="Episode" {frame} srcdoc="{html.escape(self.html)}"></iframe>'
