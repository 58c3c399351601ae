"""The manual's examples run, its links lead somewhere, and its reference is whole."""

import inspect
import re
from pathlib import Path

import pytest

import causaljack as cj

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), str(page), "exec"), {"__name__": "__main__"})
    printed = capsys.readouterr().out
    for shown in blocks(page, "text"):
        assert shown.split() == printed[printed.find(shown.split("\n")[0]) :].split()[: len(shown.split())]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_api_reference_has_every_public_name_and_signature():
    text = " ".join((ROOT / "docs" / "api.md").read_text(encoding="utf-8").replace('"', "'").split())
    public = {name: getattr(module, name) for module in (cj, cj.datasets) for name in module.__all__}
    public |= {
        name: member for name, member in inspect.getmembers(cj.JackknifeResult) if not name.startswith("_")
    }
    for name, thing in public.items():
        assert name in text
        assert inspect.getdoc(thing)
        if re.search(rf"\b{name}\(", text) and callable(thing):
            parameters = [p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values()]
            assert f"{name}{inspect.Signature([p for p in parameters if p.name != 'self'])}" in text
