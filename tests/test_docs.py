"""The manual's examples and links, and the example cases."""

import re
import shutil

import pytest
from support import ROOT

from hpcswim.case.load import read_raw, validate
from hpcswim.case.recording import completed, is_recording
from hpcswim.case.sweep import Sweep

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("name", ["README.md", "docs/python.md", "docs/theory.md"])
def test_python_examples_run(folder, name, capsys):
    shutil.copytree(ROOT / "input", "input")
    exec("\n".join(re.findall(r"```python\n(.*?)```", (ROOT / name).read_text(), re.DOTALL)), {})
    assert re.search(r"\d\.\d", capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("path", sorted((ROOT / "input").glob("*.toml")), ids=lambda path: path.name)
def test_example_cases_are_valid(path):
    raw = read_raw(path)
    raw = Sweep(raw, path.name)[0] if "sweep" in raw else completed(raw, path.parent) if is_recording(raw) else raw
    assert validate(raw, path.name).body.spheres >= 2
