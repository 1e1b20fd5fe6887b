"""Filling in a page's template, so that users' text stays text."""

import jinja2

from simdiv.analysis.display_names import brief


def render(template: str, /, **values: object) -> str:
    """The template's path is from the top of the package."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simdiv", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["brief"] = brief
    return environment.get_template(template).render(**values)
