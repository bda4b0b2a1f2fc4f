"""From a template to a page on disk."""

from importlib.metadata import version
from pathlib import Path

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from tools.errors import UsageError


def render_page(package: str, template: str, *, title: str, **context: object) -> str:
    """Fill in a template that lies in `package` and extends `page.html`. All text is escaped."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package, ""), PackageLoader("tools.html", "")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template(template)
    return page.render(title=title, version=version("pioneer-market"), **context)


def write_page(path: Path, html: str) -> None:
    """A page that is already there is replaced only by a whole one."""
    content = html.encode(errors="replace")
    try:
        if path.exists() and not path.is_file():  # such as a pipe, which must not be replaced
            path.write_bytes(content)
            return
        draft = path.with_name(f".{path.name}.part")
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise UsageError(f"{path}: cannot be written: {error.strerror}") from None
