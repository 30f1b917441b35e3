"""The page as a tree of elements, so that no text can become markup."""

import base64
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

from rtstpe.analysis.progress import printable
from rtstpe.analysis.wording import cell, heading
from rtstpe.errors import InputError
from rtstpe.storage import disk
from rtstpe.storage.ownership import is_report

# The page may load nothing and run nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
  max-width: 1040px; margin: 2em auto; padding: 0 20px; overflow-wrap: anywhere }
h1 { font-size: 1.8em; margin-bottom: .2em }
h2 { margin-top: 2em; border-bottom: 1px solid #cfd6df }
h3 { margin: 1.8em 0 .4em } h4 { margin: 1.2em 0 .3em }
nav { margin-top: 1em }
nav a { margin-right: 1em; color: #0a5fa5; white-space: nowrap; display: inline-block }
.wide { overflow-x: auto }
table { border-collapse: collapse; margin: .6em 0; font-variant-numeric: tabular-nums }
th, td { padding: 3px 12px; border-bottom: 1px solid #e3e8ee; text-align: left }
th { background: #f3f6f9; overflow-wrap: normal; vertical-align: bottom }
td { min-width: 4.5em; unicode-bidi: isolate }
.number { text-align: right } td.number { white-space: nowrap; min-width: 0 }
.marked { background: #ffd9c2; color: #8f2f00; font-weight: 600 }
figure { margin: 1.2em 0; break-inside: avoid } img { max-width: 100%; height: auto }
figcaption, .note { color: #515d6c; font-size: .92em }
.warning { background: #fff6e0; border-left: 4px solid #e0a100; padding: .4em .8em }
pre { background: #f3f6f9; padding: 1em; white-space: pre-wrap }
summary { cursor: pointer; color: #0a5fa5 }
"""
PIXELS_PER_INCH = 100


def tag(name: str, *content: Element | str, **attributes: str) -> Element:
    """``class_="x"`` gives ``class="x"``, and ``http_equiv`` gives ``http-equiv``."""
    element = Element(name, {k.strip("_").replace("_", "-"): v for k, v in attributes.items()})
    for part in content:
        if not isinstance(part, str):
            element.append(part)
            continue
        text = "\n".join(map(printable, part.split("\n")))
        if len(element):
            element[-1].tail = (element[-1].tail or "") + text
        else:
            element.text = (element.text or "") + text
    return element


def note(text: str) -> Element:
    return tag("p", text, class_="note")


def warning(text: str) -> Element:
    return tag("p", text, class_="warning")


def table(rows: Sequence[Mapping[str, Any]], marked: Collection[tuple[int, str]] = ()) -> Element:
    """Rows that all have the same keys, which name the columns and their units.

    The ``marked`` cells, each a row's index and a key, are highlighted.
    """

    def data(at: int, key: str) -> Element:
        style = styles[key] + " marked" * ((at, key) in marked)
        return tag("td", cell(key, rows[at][key]), class_=style)

    styles = {
        key: "" if any(isinstance(row[key], str | bool) for row in rows) else "number"
        for key in rows[0]
    }
    head = tag("tr", *(tag("th", heading(key), class_=style) for key, style in styles.items()))
    body = (tag("tr", *(data(at, key) for key in styles)) for at in range(len(rows)))
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), class_="wide")


def picture(png: bytes, inches: float, caption: str) -> Element:
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    alt = printable(caption.partition(". ")[0])
    image = tag("img", src=source, alt=alt, width=str(round(inches * PIXELS_PER_INCH)))
    return tag("figure", image, tag("figcaption", caption))


def document(title: str, opening: Iterable[Element], sections: Mapping[str, list[Element]]) -> str:
    anchors = {name: name.lower().replace(" ", "-") for name in sections}
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name_="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", _STYLE),
    )
    body = tag(
        "body",
        tag("h1", title),
        *opening,
        tag("nav", *(tag("a", name, href=f"#{anchor}") for name, anchor in anchors.items())),
        *(
            tag("section", tag("h2", name), *content, id=anchors[name])
            for name, content in sections.items()
        ),
    )
    return "<!DOCTYPE html>\n" + tostring(
        tag("html", head, body, lang="en"), "unicode", method="html"
    )


def page_path(given: Path) -> Path:
    """The path, unless a page must not be written there."""
    path = given.expanduser()
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} is not the name of a page. Give --out one that ends in .html.")
    if path.is_file() and path.stat().st_size and not is_report(path):
        raise InputError(f"{path} is not a report of rtstpe's, so it is kept. Give another --out.")
    return path


def save(path: Path, page: str) -> None:
    with disk.refusing_unwritable(path.parent), disk.replacing(path) as file:
        file.write(page.encode())
