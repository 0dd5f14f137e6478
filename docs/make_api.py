"""Writes docs/api.md from the docstrings of the public names. Run it after changing one; a test checks the page."""

import inspect
import re
from pathlib import Path
from typing import Any

import gpumst
import gpumst.scipy
import gpumst.sklearn
from gpumst.results.hdbscan import Clusters

PAGE = Path(__file__).with_name("api.md")
INTRODUCTION = """\
# API reference

`python docs/make_api.py` makes this page from the docstrings. [The Python interface](python.md) explains how the parts
fit together. Only the names on this page are public.
"""
FIRST_NAMES = ("solve", "read", "verify", "Graph", "Forest")  # the rest follow in alphabetical order
LINE_LENGTH = 100  # of a signature; a longer one has a line for each parameter


def as_table(section: str) -> str:
    """A Markdown table of an "Args:" or "Attributes:" section, whose entries may go on in deeper lines."""
    heading, _, body = section.partition(":\n")
    rows = [f"| {'Argument' if heading == 'Args' else 'Attribute'} | Meaning |", "|---|---|"]
    for entry in re.split(r"\n(?=    \S)", body):
        names, _, meaning = " ".join(entry.split()).partition(": ")
        rows.append(f"| `{names}` | {meaning[0].upper()}{meaning[1:]} |")
    return "\n".join(rows)


def as_markdown(docstring: str) -> str:
    """A docstring with its examples fenced, and its lists of arguments as tables."""
    paragraphs = []
    for paragraph in docstring.split("\n\n"):
        if paragraph.startswith(">>>"):
            example = re.sub(r" *# doctest:.*", "", paragraph)
            paragraphs.append(f"```pycon\n{example}\n```")
        elif paragraph.startswith(("Args:\n", "Attributes:\n")):
            paragraphs.append(as_table(paragraph))
        else:
            paragraphs.append(paragraph)
    return "\n\n".join(paragraphs)


def signature(name: str, function: Any) -> str:
    """How a function is called, with its defaults. Annotations are left out, as their text varies with Python."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if parameter.name != "self":
            words.append(str(parameter.replace(annotation=parameter.empty)))
    call = f"{name}({', '.join(words)})"
    if len(call) > LINE_LENGTH:
        call = f"{name}(\n" + "".join(f"    {word},\n" for word in words) + ")"
    return f"```python\n{call}\n```"


def own_members(cls: type) -> list[str]:
    """The public methods and properties that gpumst defines for a class, without those of other libraries' bases."""
    bases = [base for base in cls.__mro__ if base.__module__.startswith("gpumst")]
    names = dict.fromkeys(name for base in bases for name in vars(base) if not name.startswith("_"))
    fields = getattr(cls, "__dataclass_fields__", {})  # the class's own docstring describes those
    # scikit-learn adds methods such as `set_fit_request` to each estimator.
    return [name for name in names if name not in fields and not name.endswith("_request")]


def sections(title: str, value: Any, level: int = 2) -> list[str]:
    """The paragraphs for one name, and for the members of a class."""
    paragraphs = [f"{'#' * level} `{title}`"]
    if inspect.isfunction(value) or inspect.ismethod(value):
        paragraphs.append(signature(title.rpartition(".")[2], value))
    docstring = inspect.getdoc(value)
    if not docstring:
        raise ValueError(f"{title} has no docstring")
    paragraphs.append(as_markdown(docstring))
    if inspect.isclass(value):
        for member in own_members(value):
            paragraphs += sections(f"{value.__name__}.{member}", getattr(value, member), level + 1)
    return paragraphs


def page() -> str:
    """The whole reference."""
    named = {f"gpumst.{name}": getattr(gpumst, name) for name in FIRST_NAMES}
    named["Clusters"] = Clusters
    for module in (gpumst, gpumst.scipy, gpumst.sklearn):
        named |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    paragraphs = [paragraph for title, value in named.items() for paragraph in sections(title, value)]
    return INTRODUCTION + "\n" + "\n\n".join(paragraphs) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
