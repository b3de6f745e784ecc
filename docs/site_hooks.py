"""What MkDocs needs to build the manual from Markdown that also reads well in the repository."""

import re
from pathlib import Path
from typing import Any

import griffe
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PUBLISHED = (
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "docs/**/*.md",
    "docs/**/*.png",
    "docs/*.css",
    "reports/**/*.*",
)


def on_files(files: Files, config: Any) -> Files:
    """Lay the site out as the repository is, so that one relative link serves both."""
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = [path.relative_to(ROOT).as_posix() for pattern in PUBLISHED for path in ROOT.glob(pattern)]
    return Files(
        theme + [File(path, str(ROOT), config.site_dir, config.use_directory_urls) for path in paths]
    )


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Follow each table of the Python reference with the docstrings of the names in its first column."""

    def described(table: re.Match[str]) -> str:
        cells = " ".join(row.split("|")[1] for row in table[0].splitlines())
        names = re.findall(r"`(\w+)`", cells)
        linked = re.sub(r"`(\w+)`", r"[`\1`][bayesmse.\1]", table[0])
        return linked + "".join(f"\n::: bayesmse.{name}\n" for name in names)

    if page.file.src_uri != "docs/api.md":
        # A repeated heading's anchor ends in -1 in the repository, and in _1 here.
        return re.sub(
            r"\]\((#[\w-]+)-(\d)\)",
            lambda link: f"]({link[1]}_{link[2]})" if f"]({link[1]})" in markdown else link[0],
            markdown,
        )
    return re.sub(r"(^\|.*\n)+", described, markdown, flags=re.M)


class Settings(griffe.Extension):
    """Tell the reader of docstrings that ``@settings`` makes a dataclass, so that it shows the defaults."""

    def on_class_instance(self, *, cls: griffe.Class, **_: Any) -> None:
        for decorator in cls.decorators:
            if decorator.callable_path == "bayesmse.settings.settings":
                decorator.value = griffe.ExprName("dataclasses.dataclass")


class SharedEntries(griffe.Extension):
    """Give each parameter its own default and type, where several share an entry in a docstring."""

    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.name not in obj.package.members or not obj.docstring:
            return
        for section in obj.docstring.parsed:
            for entry in section.value if section.kind is griffe.DocstringSectionKind.parameters else ():
                own = obj.parameters[entry.name]
                entry.value = own.default
                if any(entry.annotation is other.annotation for other in obj.parameters):
                    entry.annotation = own.annotation
