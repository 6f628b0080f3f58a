"""MkDocs hooks, so that the same pages read well in the repository and on the site."""

import json
import posixpath
import re
import shutil
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[1]
RUSTDOC = ROOT / "target" / "doc"
NOTEBOOK = "tutorial-python.md"
LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[#)])")
FENCE = re.compile(r"^```(\w+)(.*)\n((?:.*\n)*?)```$", re.MULTILINE)


def target(page: str, link: str) -> str:
    """Where a link leads on the site, which has files from outside docs/ under repository/."""
    source = posixpath.join("docs", re.sub("^repository/", "../", page))
    path = posixpath.normpath(posixpath.join(posixpath.dirname(source), link))
    if path == "docs/tutorial.ipynb" and page != NOTEBOOK:
        return NOTEBOOK
    return path[len("docs/") :] if path.startswith("docs/") else f"repository/{path}"


def notebook() -> str:
    text = (ROOT / "docs" / "tutorial.ipynb").read_text(encoding="utf-8")
    cells = [
        ("```python\n{}\n```" if cell["cell_type"] == "code" else "{}").format(
            "".join(cell["source"])
        )
        for cell in json.loads(text)["cells"]
    ]
    cells.insert(
        1, "To see the results, run [this page as a notebook](tutorial.ipynb)."
    )
    return "\n\n".join(cells)


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Adds the notebook as a page, rustdoc's front page, and every file that a page links to."""
    files.append(File.generated(config, NOTEBOOK, content=notebook()))
    front = str(RUSTDOC / "pbssp" / "index.html")
    files.append(File.generated(config, "rust/pbssp/index.html", abs_src_path=front))
    pages = list(files.documentation_pages())
    for page in pages:
        for link in LINK.findall(page.content_string):
            uri = target(page.src_uri, link)
            path = ROOT / uri.removeprefix("repository/")
            if (
                uri.startswith("repository/")
                and uri not in files.src_uris
                and path.is_file()
            ):
                files.append(
                    file := File.generated(config, uri, abs_src_path=str(path))
                )
                pages += [file] * file.is_documentation_page()


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    def link(found: re.Match[str]) -> str:
        return posixpath.relpath(target(uri, found[0]), posixpath.dirname(uri) or ".")

    def fence(found: re.Match[str]) -> str:
        """Drops what only the tests read: flags after the language, and rustdoc's hidden lines."""
        language, flags, code = found.groups()
        if language == "rust":
            code = re.sub(r"(?m)^\s*#( .*)?\n", "", code)
        title = f' title="{flags.strip()}"' if language == "csv" and flags else ""
        return f"```{language}{title}\n{code}```"

    uri = page.file.src_uri
    return FENCE.sub(fence, LINK.sub(link, markdown))


def on_post_build(config: MkDocsConfig) -> None:
    shutil.copytree(RUSTDOC, Path(config.site_dir) / "rust", dirs_exist_ok=True)
