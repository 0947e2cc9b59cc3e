"""`mutandis-bench plots` draws what a page's tables say."""

import pytest

from mutandis_bench import plots

pytest.importorskip("matplotlib")

PAGE = """
| n | Optimiser | 30·n | 100·n | Cost |
| --- | --- | --- | --- | --- |
| 5 | **`auto`** | 0.25 ± 0.01 | 0.5 | 40 |
| 10 | Peer | 1e-3 | 1,000 | 200 |

![Lines](img/lines.png)

| Optimiser | Found |
| --- | --- |
| **`auto`** | 12 of 27 |
| Peer | 15 |

![Bars](img/bars.png)
"""


def test_lines_and_bars_hold_the_tables_numbers():
    lines, bars = (plots.draw(rows) for rows, _, _ in plots.pictures(PAGE))
    assert [axes.lines[0].get_ydata().tolist() for axes in lines.axes] == [[0.25, 0.5], [0.001, 1000]]
    assert [axes.get_yscale() for axes in lines.axes] == ["linear", "log"]
    assert [bar.get_width() for bar in bars.axes[0].patches] == [12, 15]


def test_the_command_writes_the_pictures_that_the_page_names(bench, tmp_path):
    (tmp_path / "page.md").write_text(PAGE.partition("(img/lines.png)")[2], encoding="utf-8")
    bench("plots page.md")
    assert [path.name for path in (tmp_path / "img").iterdir()] == ["bars.png"]
