"""MkDocs hooks that make a site of pages which are written to be read as plain files.

- Each section of api.md becomes a page of docstrings, for the names in the first column of its table.
- Formulas become MathML, which a browser draws with no script.
- A file outside docs/ that a page links to, such as an example, is copied into the site.
"""

import html
import inspect
import json
import os
import posixpath
import re
from functools import cache, reduce
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import jaxcensor as jc

DOCS = Path(__file__).resolve().parents[1]
TOP = DOCS.parent
NEVER_CALLED = {"jc.Fit", "jc.Plan", "jc.Posterior", "jc.Prediction", "jc.Sample", "jc.Scheme", "jc.Study"}
FIRST_CELL = re.compile(r"^\| `[^|]*", re.MULTILINE)
NAME = re.compile(r"`([\w.]+)`")
LINK_UPWARD = re.compile(r"\[([^\]]*)\]\((\.\./[^)#]*)(#[^)]*)?\)")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def sections():
    """The title, the generated page and the names of each section of api.md."""
    for section in (DOCS / "api.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        title = section.partition("\n")[0]
        names = NAME.findall("".join(FIRST_CELL.findall(section)))
        yield title, f"api/{re.sub(r'[^a-z]+', '-', title.lower())}.md", names


@cache
def sources():
    return {path: path.read_text(encoding="utf-8") for path in TOP.glob("jaxcensor/**/*.py")}


def path_of(name):
    """Where a name is defined. The package loads its names lazily, which a reader of the source cannot follow."""
    if not name.startswith("jc."):
        modules = [path for path, source in sources().items() if re.search(rf"^class {name}\b", source, re.MULTILINE)]
        module = max(modules, key=lambda path: sources()[path].count(">>> "))  # an internal namesake has no examples
        return ".".join([*module.relative_to(TOP).with_suffix("").parts, name])
    found = reduce(getattr, name.split(".")[1:], jc)
    if inspect.isclass(found) or inspect.isfunction(found):
        return f"{found.__module__}.{found.__name__}"
    return f"jaxcensor.families.constraints.{name.removeprefix('jc.')}"  # an annotation has no module of its own


def entry(name):
    options = {"heading": name, "toc_label": name.removeprefix("jc.")}
    if name in NEVER_CALLED or not name.startswith("jc."):
        options["merge_init_into_class"] = False
    if name == "jc.Family":
        options["inherited_members"] = ["loglik", "params"]
    return f"::: {path_of(name)}\n    options: {json.dumps(options)}\n"


def outside_docs(page, link):
    """The path from the top of the checkout to a link's target, or None if that is part of the manual."""
    target = Path(os.path.normpath((DOCS / page).parent / link))
    return None if target.is_relative_to(DOCS) or not target.exists() else target.relative_to(TOP).as_posix()


def on_config(config):
    (reference,) = (part["Reference"] for part in config.nav if "Reference" in part)
    reference[-1]["Python API"] = [{"All names": "api.md"}, *({title: page} for title, page, _ in sections())]


def on_files(files, config):
    linked = {
        outside_docs(page.src_uri, link)
        for page in files.documentation_pages()
        for _, link, _ in LINK_UPWARD.findall(page.content_string)
    }
    for path in sorted(linked - {None, "README.md"}):
        if (TOP / path).is_file():
            files.append(File.generated(config, f"checkout/{path}", abs_src_path=str(TOP / path)))
    for title, page, names in sections():
        files.append(File.generated(config, page, content="\n".join([f"# {title}\n", *map(entry, names)])))


def on_page_markdown(markdown, page, **_):
    here = page.file.src_uri

    def into_site(match):
        path = outside_docs(here, match[2])
        if path is None:
            return match[0]
        if (TOP / path).is_dir():
            return match[1]
        target = "index.md" if path == "README.md" else f"checkout/{path}"
        return f"[{match[1]}]({posixpath.relpath(target, posixpath.dirname(here) or '.')})"

    if here == "api.md":
        markdown = FIRST_CELL.sub(lambda cell: NAME.sub(lambda m: f"[{m[0]}][{path_of(m[1])}]", cell[0]), markdown)
    return LINK_UPWARD.sub(into_site, markdown)


def on_page_content(content, **_):
    def as_mathml(match):
        mathml = convert(html.unescape(match[2]).strip(), display="block" if match[1] == "div" else "inline")
        mathml = mathml.replace("<mi>&#x0007E;</mi>", "<mo>&#x223C;</mo>")  # \sim is a relation, with space around it
        return re.sub(r"<mi>(log|exp)</mi>", r'<mi class="function">\1</mi>', mathml)

    return FORMULA.sub(as_mathml, content)
