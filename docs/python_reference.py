"""A hook of MkDocs, which adds each public name's docstring to the Python reference.

The page itself holds none of mkdocstrings' directives, so that it reads well as plain Markdown.
"""

from typing import Any

import rtstpe


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri != "python-reference.md":
        return markdown
    return markdown + "".join(f"\n::: rtstpe.{name}\n" for name in rtstpe.__all__)
