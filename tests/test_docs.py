"""The samples in the docs and docstrings, the examples, and the public names."""

import doctest
import re
from pathlib import Path

import geninv
import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITHOUT_EXAMPLES = {"Fit", "Info", "__version__", "lstsq", "show_config"}


def samples(page):
    """Each with the output that is shown after it, if any is."""
    pattern = r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if samples(page)], ids=lambda p: p.name)
def test_samples_run(page, python, tmp_path):
    for sample, shown in samples(page):
        (tmp_path / "sample.py").write_text(sample, encoding="utf-8")
        output = python("sample.py")
        assert shown in output
        assert "Traceback" not in output


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize("name", sorted(set(geninv.__all__) - WITHOUT_EXAMPLES))
def test_docstring(name):
    test = doctest.DocTestParser().get_doctest(
        getattr(geninv, name).__doc__, {"np": np, **vars(geninv)}, name, None, None
    )
    assert test.examples
    assert doctest.DocTestRunner().run(test).failed == 0


def test_quickstart(python):
    assert "rank 400" in python(ROOT / "examples" / "quickstart.py")


@pytest.mark.slow
def test_rbf_network(python, tmp_path):
    output = python(ROOT / "examples" / "rbf_network.py")
    assert "200 centres, rank 150" in output
    assert float(re.search(r"differ by (\S+)", output)[1]) < 1e-10
    assert (tmp_path / "rbf_network.png").stat().st_size > 10_000


@pytest.mark.slow
def test_tracking(python, tmp_path):
    output = python(ROOT / "examples" / "tracking.py")
    textbook, ours = map(float, re.findall(r"worst error (\S+),", output))
    assert ours < 1 < textbook
    assert (tmp_path / "tracking.png").stat().st_size > 10_000


def test_resistances(python):
    output = python(ROOT / "examples" / "resistances.py")
    assert "77 characters, rank 76, by hermitian_cholesky" in output
    assert "Foster's sum: 76.0000000000" in output
    assert float(re.search(r"differ by (\S+)", output)[1]) < 1e-12


@pytest.mark.slow
def test_firms(python, tmp_path):
    output = python(ROOT / "examples" / "firms.py")
    assert "Fit of 11 groups, with 3 coefficients each" in output
    assert float(re.search(r"differs by (\S+)", output)[1]) < 1e-10
    assert (tmp_path / "firms.png").stat().st_size > 10_000


@pytest.mark.slow
def test_growing_network(python, tmp_path):
    output = python(ROOT / "examples" / "growing_network.py")
    assert float(re.search(r"with 200: (\S+)", output)[1]) < 1
    assert float(re.search(r"differ by (\S+)", output)[1]) < 1e-6
    assert (tmp_path / "growing_network.png").stat().st_size > 10_000


def test_nothing_else_is_public():
    public = {name for name in vars(geninv) if not name.startswith("_")} - {"dask", "scipy"}
    assert public == set(geninv.__all__) - {"__version__"}
