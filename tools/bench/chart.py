"""Draws docs/images/performance.svg from the first table of docs/performance.md."""

import html
import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
WIDTH, LABEL, BAR, ROW = 760, 290, 380, 46
COLOURS = {"Ours": "#e8590c", "Peer": "#868e96"}


def main() -> None:
    table = re.search(r"(^\|.*\n)+", (DOCS / "performance.md").read_text("utf-8"), re.MULTILINE)
    assert table is not None
    rows = [
        [cell.strip(" `") for cell in line.split("|")[1:4]] for line in table[0].splitlines()[2:]
    ]
    shapes = []
    for number, (work, *figures) in enumerate(rows):
        top, values = 14 + number * ROW, [float(figure.split()[0]) for figure in figures]
        label = html.escape(work.replace("`", ""))
        shapes.append(f'<text x="{LABEL - 10}" y="{top + 21}" text-anchor="end">{label}</text>')
        for place, (who, colour) in enumerate(COLOURS.items()):
            length, y = BAR * values[place] / max(values), top + 18 * place
            shapes += [
                f'<rect x="{LABEL}" y="{y}" width="{length:.0f}" height="15" fill="{colour}"/>',
                f'<text x="{LABEL + length + 6:.0f}" y="{y + 12}">{who} {figures[place]}</text>',
            ]
    size = f'width="{WIDTH + 20}" height="{20 + len(rows) * ROW}"'
    (DOCS / "images" / "performance.svg").write_text(
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">\n'
        f'<rect {size} fill="white"/>\n' + "\n".join(shapes) + "\n</svg>\n",
        "utf-8",
    )


if __name__ == "__main__":
    main()
