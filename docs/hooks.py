"""Pages that MkDocs takes from outside this folder, and the list of the API reference."""

import base64
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

import hawkes_infer as hi

ROOT = Path(__file__).parents[1]
PAGES = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "data/README.md": "credits.md",
    "models/README.md": "pymc-models.md",
}
_INHERITING = ("Fit", "Posterior")  # from a class that is not public


def _link(source: Path, page: str, match: re.Match[str]) -> str:
    """A link that works in the repository, as one that works on the site."""
    target = (source.parent / match[1]).resolve().relative_to(ROOT).as_posix()
    if target.startswith("models/") and target.endswith(".py"):
        return f"](#{Path(target).stem}py"
    target = PAGES.get(target) or target.removeprefix("docs/").replace(".ipynb", ".md")
    return f"]({'../' * page.count('/')}{target}"


def _relinked(text: str, source: Path, page: str) -> str:
    return re.sub(r"\]\((?!https?:|#)([\w./-]+)", lambda match: _link(source, page, match), text)


def _notebook(path: Path, images: dict[str, bytes]) -> Iterator[str]:
    """Its cells with their stored outputs, as Markdown."""
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        yield source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```"
        for output in cell.get("outputs", ()):
            data = output.get("data", {"text/plain": output.get("text", "")})
            if "image/png" in data:
                images[name := f"{path.stem}_{len(images)}.png"] = base64.b64decode(
                    data["image/png"]
                )
                yield f"![The figure that this code draws]({name})"
            elif "text/html" in data:
                table = re.sub("<style.*?</style>", "", "".join(data["text/html"]), flags=re.DOTALL)
                yield f'<div class="output">{table}</div>'
            else:
                yield f"```text\n{''.join(data['text/plain']).rstrip()}\n```"


def on_files(files: Any, config: Any) -> Any:
    def add(page: str, content: str | bytes) -> None:
        files.append(File.generated(config, page, content=content))

    for source, page in PAGES.items():
        text = _relinked((ROOT / source).read_text(encoding="utf-8"), ROOT / source, page)
        if source.startswith("models/"):
            for name in re.findall(r"\[(\w+\.py)\]", text):
                code = (ROOT / "models" / name).read_text(encoding="utf-8")
                text += f"\n## {name}\n\n```python\n{code}```\n"
        add(page, text)
    add("CITATION.cff", (ROOT / "CITATION.cff").read_bytes())
    for path in sorted((ROOT / "case_studies").glob("*.ipynb")):
        images: dict[str, bytes] = {}
        page, text = f"case_studies/{path.stem}.md", "\n\n".join(_notebook(path, images))
        add(page, _relinked(text, path, page))
        for name, content in images.items():
            add(f"case_studies/{name}", content)
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.generated_by:
        return markdown
    if page.file.src_uri == "api.md":
        for name in sorted(hi.__all__, key=str.lower):
            options = "\n    options: {inherited_members: true}" * (name in _INHERITING)
            markdown += f"\n\n::: hawkes_infer.{name}{options}"
    return _relinked(markdown, ROOT / "docs" / page.file.src_uri, page.file.src_uri)
