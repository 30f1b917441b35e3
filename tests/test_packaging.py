import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {
        file.parent.relative_to(ROOT).parts
        for top in ("rtstpe", "devices", "replay")
        for file in (ROOT / top).rglob("*.py")
    }
    assert set(listed) == {"rtstpe.erp_core"} | {
        "rtstpe." * (parts[0] != "rtstpe") + ".".join(parts) for parts in folders
    }


def test_the_examples_of_the_python_page_run(commands):
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    examples = [
        code for code in re.findall(r"```python\n(.*?)```", page, re.S) if "Processor" in code
    ]
    assert "{'tone': " in commands.python("-c", "\n".join(examples)).finish()


def test_the_example_of_the_plug_in_page_runs():
    page = (ROOT / "docs" / "plug-ins.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", page, re.S)
    exec(example, names := {})
    assert names["HALVED"].name == "halved"


def test_links_between_pages_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        for target, anchor in re.findall(
            r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")
        ):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8").lower(), re.M)
                slugs = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                assert anchor in slugs, (page.name, target, anchor)


def test_a_script_in_the_checkout_finds_every_package_without_an_editable_install(commands):
    """There, Python takes the checkout's `rtstpe` before the installed one. -S ignores installs."""
    commands.python("-S", "-c", "import rtstpe.devices, rtstpe.replay", cwd=ROOT).finish(0)
