"""Lay the site out as the repository is, so that one link works there and on a git host."""

from pathlib import Path

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PUBLISHED = "results/published"
SOURCES = ["README.md", "CITATION.cff", "config/README.md", "docs/*.md", "docs/*.png"]


def on_files(files, config):
    """The theme's files, the manual, and the published results with a page that lists them."""
    kept = [file for file in files if file.src_dir != config.docs_dir]
    paths = [path for pattern in SOURCES for path in ROOT.glob(pattern)]
    # Of the published files, claims.md would only repeat docs/paper.md.
    published = sorted(path for path in (ROOT / PUBLISHED).rglob("*.*") if path.suffix != ".md")
    for path in paths + published:
        kept.append(File(path.relative_to(ROOT).as_posix(), str(ROOT), config.site_dir, False))
    names = [path.relative_to(ROOT / PUBLISHED).as_posix() for path in published]
    listing = "".join(f"- [`{name}`]({name})\n" for name in names)
    return Files([*kept, File.generated(config, f"{PUBLISHED}/index.md", content=listing)])


def on_page_markdown(markdown, **_):
    """A git host lists a folder by itself, but a site needs a page."""
    return markdown.replace(f"{PUBLISHED})", f"{PUBLISHED}/index.md)")
