"""The table and the plot of speed.py."""

from collections.abc import Mapping
from pathlib import Path

Results = Mapping[str, Mapping[str, float]]
"""Seconds per step, by workload and contender."""
OWN, OWN_ALONE, COPY = "Jostle", "Jostle, one thread", "Copy"
_MARK = "<!-- make bench writes what stands between these marks -->"


def speedup(times: Mapping[str, float], own: str = OWN) -> float:
    return min(seconds for name, seconds in times.items() if name not in (OWN, OWN_ALONE, COPY)) / times[own]


def table(results: Results) -> str:
    names = list(dict.fromkeys([OWN, *(name for times in results.values() for name in times)]))
    rows = [["Workload", "Fastest peer / Jostle", *names], ["---", *["--:"] * (1 + len(names))]]
    for title, times in results.items():
        alone = f" ({speedup(times, OWN_ALONE):.1f})" if OWN_ALONE in times else ""
        cells = [_microseconds(times[name]) if name in times else "" for name in names]
        rows.append([title, f"**{speedup(times):.1f}**{alone}", *cells])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def plot(results: Results, caption: str, path: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    shown = {
        title: {n: s for n, s in times.items() if n not in (OWN_ALONE, COPY)}
        for title, times in results.items()
    }
    heights = [len(times) + 0.4 for times in shown.values()]
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "", "font.size": 9}):
        figure = Figure(figsize=(7.5, 0.8 + 0.27 * sum(heights)), layout="constrained")
        panels = figure.subplots(len(shown), height_ratios=heights)
        for panel, (title, times) in zip(panels, shown.items(), strict=True):
            names = sorted(times, key=times.__getitem__, reverse=True)
            colors = ["#d9571e" if name == OWN else "#9aa5b1" for name in names]
            bars = panel.barh(names, [times[name] for name in names], color=colors)
            panel.bar_label(bars, [f"{_microseconds(times[name])} µs" for name in names], padding=3)
            heading = f"{title}: {speedup(times):.1f} times the fastest peer's speed"
            panel.set_title(heading, loc="left", fontsize=9, fontweight="bold", pad=3)
            panel.set(xticks=[], xlim=(0, 1.13 * max(times.values())))
            panel.tick_params(length=0)
            panel.spines[:].set_visible(False)
        figure.supxlabel(
            f"Median time per step; shorter is better. Each panel has its own scale.\n{caption}", fontsize=8
        )
        figure.savefig(path, metadata={"Date": None, "Creator": None} if path.suffix == ".svg" else None)


def replace_section(page: Path, text: str) -> None:
    before, _, after = page.read_text(encoding="utf-8").split(_MARK)
    page.write_text(f"{before}{_MARK}\n\n{text}\n\n{_MARK}{after}", encoding="utf-8")


def _microseconds(seconds: float) -> str:
    return f"{seconds * 1e6:.{1 if seconds < 1e-4 else 0}f}"
