"""MkDocs hooks. The pages link to files all over the repository, so the site takes those in."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)([^)#\s]+)")


def _listing(path: Path) -> str:
    """A page that shows an example, or the files of an example's folder."""
    sources = [path] if path.is_file() else sorted([*path.glob("*.py"), *path.glob("*.toml")])
    return "\n".join(
        f"# `{source.relative_to(ROOT)}`\n\n````{source.suffix[1:]}\n{source.read_text()}````\n"
        for source in sources
    )


def _place(path: Path) -> Path:
    """Where a file of the repository is on the site."""
    if path == ROOT / "README.md":
        return Path("index.md")
    if path.is_relative_to(ROOT / "docs"):
        return path.relative_to(ROOT / "docs")
    place = path.relative_to(ROOT)
    return place.with_name(f"{place.name}.md") if place.parts[0] == "examples" else place


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    linked = {
        (page.parent / link).resolve() for page in pages for link in LINK.findall(page.read_text())
    }
    for path in sorted({pages[0], *linked}):
        if path.exists() and not path.is_relative_to(ROOT / "docs"):  # MkDocs names what is missing
            content = _listing(path) if _place(path).parts[0] == "examples" else path.read_bytes()
            files.append(File.generated(config, _place(path).as_posix(), content=content))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    place = Path(page.file.src_uri)
    if place.parts[0] == "examples":
        return markdown
    folder = ROOT if place == Path("index.md") else ROOT / "docs" / place.parent
    upwards = "../" * len(place.parent.parts)
    return LINK.sub(
        lambda link: upwards + _place((folder / link[0]).resolve()).as_posix(), markdown
    )
