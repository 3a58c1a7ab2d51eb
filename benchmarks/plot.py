"""Draw docs/speed.png from the figures in docs/benchmarks.md, so that the two cannot differ."""

import re
from pathlib import Path

from matplotlib.figure import Figure

_DOCS = Path(__file__).parents[1] / "docs"
_ROW = r"(?m)^\| ([^|]+) \| ([^|]+) \|.*\| ([\d,.]+) \|$"


def draw() -> None:
    """A bar for each comparison with a peer."""
    section = (_DOCS / "benchmarks.md").read_text().split("\n## Speed")[1].split("\n## ")[0]
    rows = re.findall(_ROW, section)
    names = [f"{work.replace('`', '')}: {peer}" for work, peer, _ in rows]
    ratios = [float(ratio.replace(",", "")) for *_, ratio in rows]

    figure = Figure((8, 0.3 * len(rows) + 0.8), layout="constrained")
    axes = figure.subplots()
    axes.bar_label(axes.barh(names, ratios, color="#0072b2", log=True), fmt="{:,g}", padding=3)
    axes.set(xlim=(1, 3 * max(ratios)), xlabel="times as fast as the peer")
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(_DOCS / "speed.png", dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    draw()
