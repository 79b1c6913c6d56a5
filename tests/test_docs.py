"""The docs' code runs, their listings are the live source, and their links lead somewhere.

The Python blocks of a page run in order, in one namespace and an empty folder. A block right
after `<!-- include: path -->` must equal that file, and is not run here.
"""

import re
from pathlib import Path

import pytest

import strategic_core
import strategic_plugins

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")])
BLOCK = re.compile(
    r"(?:<!-- include: (\S+) -->\n+)?^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE
)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "docs"}
    for included, language, code in BLOCK.findall(text):
        if included:
            assert code == (page.parent / included).read_text(encoding="utf-8")
        elif language == "python":
            exec(compile(code, str(page), "exec", dont_inherit=True), namespace)
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", text)):
        assert (page.parent / target).exists(), f"{page.name} links to {target}"


@pytest.mark.parametrize("package", [strategic_core, strategic_plugins], ids=lambda p: p.__name__)
def test_the_api_page_has_every_name(package):
    api, limits = ((ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in ("api", "limits"))
    for name in package.__all__:
        value = getattr(package, name)
        is_error = isinstance(value, type) and issubclass(value, Exception)
        page = limits if is_error else api
        assert f"`{name}`" in page, f"docs/{'limits' if is_error else 'api'}.md lacks {name}"
