import re
import subprocess
import sys
from pathlib import Path

import spiradar as package

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/api.md").read_text()


def test_every_public_name_exists_and_is_documented():
    for name in package.__all__:
        assert getattr(package, name).__name__ == name
        assert f"`{name}" in PAGE


def test_the_documented_example_runs(spiradar, tmp_path):
    spiradar("simulate", "visit", "--light", cwd=tmp_path)
    (example,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    output = subprocess.check_output([sys.executable, "-c", example], cwd=tmp_path, text=True)
    assert output.count("FEV1") == 3
    assert "Trained on simulated data" in output


def test_links_between_the_pages_lead_somewhere():
    broken = []
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists():
                broken.append((page.name, path))
            elif anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                if anchor not in (
                    re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles
                ):
                    broken.append((page.name, path, anchor))
    assert broken == []
