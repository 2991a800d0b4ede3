import re

from .pages import PAGES


def figures(text):
    return set(re.findall(r"\d[\d,.]*\d", text))


def test_readme_gives_no_figure_that_the_benchmarks_lack():
    readme, benchmarks = (PAGES[name].read_text("utf-8") for name in ("README.md", "benchmarks.md"))
    headlines = figures(readme.partition("## Figures")[2].partition("\n## ")[0])

    assert headlines
    assert headlines <= figures(benchmarks)
