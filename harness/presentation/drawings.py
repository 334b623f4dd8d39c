"""Matplotlib's SVG made small: the figures of a page share their styles, markers and clips."""

import re
from collections.abc import Iterator
from html import escape
from xml.etree import ElementTree

import numpy as np
from markupsafe import Markup

_LINK = "{http://www.w3.org/1999/xlink}href"
_PLACES = ("x", "y", "width", "height")


def _numbers(tenths: list[int]) -> str:
    words = (f"{value / 10:g}".replace("0.", ".", abs(value) < 10) for value in tenths)
    return " ".join(words).replace(" -", "-")


def short_path(path: str) -> str:
    """In relative steps, to a tenth of a point. Steps that go on straight along an axis join."""
    steps: list[tuple[str, list[int]]] = []
    here = start = np.zeros(2, dtype=int)
    for command, text in re.findall(r"([MLQCz])([^MLQCz]*)", path):
        points = np.rint(10 * np.array(text.split(), dtype=float)).astype(int).reshape(-1, 2)
        kind, moves = command.lower(), (points - here).ravel().tolist()
        here = points[-1] if len(points) else start
        start = here if kind == "m" else start
        if kind == "l" and not all(moves):
            kind, moves = "v" if moves[1] else "h", [sum(moves)]
            if steps[-1][0] == kind and steps[-1][1][0] * moves[0] >= 0:
                moves[0] += steps.pop()[1][0]
            elif not moves[0] and steps[-1][0] != "m":
                continue
        steps.append((kind, moves))
    return "".join(kind + _numbers(moves) for kind, moves in steps)


def _name(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _tag(name: str, attributes: dict[str, str], content: str = "") -> str:
    listed = "".join(f' {key}="{escape(value)}"' for key, value in attributes.items())
    return f"<{name}{listed}>{content}</{name}>" if content else f"<{name}{listed}/>"


class Drawings:
    """Each figure passes through `add`. The page then needs `styles` and `definitions` once."""

    def __init__(self) -> None:
        self._styles: dict[str, str] = {}
        self._definitions: dict[str, str] = {}

    @property
    def styles(self) -> Markup:
        return Markup("".join(f".{name}{{{style}}}" for style, name in self._styles.items()))

    @property
    def definitions(self) -> Markup:
        named = (
            text.replace('id=""', f'id="{name}"', 1) for text, name in self._definitions.items()
        )
        return Markup("".join(named))

    def add(self, svg: bytes) -> Markup:
        """A group that is drawn for an algorithm gets its tag as a class."""
        root, names = ElementTree.fromstring(svg), dict[str, str]()
        for group in root.iterfind(".//{*}defs"):
            for shape in (shape for shape in group if "id" in shape.attrib):
                inner = "".join(self._set(shape, names))
                text = _tag(_name(shape), {"id": ""} | self._attributes(shape, names), inner)
                name = self._definitions.setdefault(text, f"d{len(self._definitions)}")
                names[shape.attrib["id"]] = name
        content = "".join(self._set(root, names))
        return Markup(_tag("svg", {"viewBox": root.attrib["viewBox"]}, content))

    def _set(self, parent: ElementTree.Element, names: dict[str, str]) -> Iterator[str]:
        for element in parent:
            if (name := _name(element)) == "defs":
                continue
            attributes = self._attributes(element, names)
            if element.get("id", "").startswith("algorithm-"):
                attributes["class"] = f"{element.get('id')} {attributes.get('class', '')}".strip()
            text = escape(element.text or "") if name == "text" else ""
            content = text + "".join(self._set(element, names))
            is_bare_group = name == "g" and not (attributes and content)
            yield content if is_bare_group else _tag(name, attributes, content)

    def _attributes(self, element: ElementTree.Element, names: dict[str, str]) -> dict[str, str]:
        given = {key: value for key, value in element.items() if key != "id"}
        style = re.sub(r"; font-family: [^;]*", "", given.pop("style", ""))
        if clip := given.pop("clip-path", None):
            style += f";clip-path:url(#{names[clip[len('url(#') : -1]]})"
        if style := re.sub(r"([:;]) ", r"\1", style).lstrip(";"):
            given["class"] = self._styles.setdefault(style, f"s{len(self._styles)}")
        if link := given.pop(_LINK, None):
            given["href"] = f"#{names[link[1:]]}" if link[0] == "#" else "".join(link.split())
        if given.get("transform", "").startswith("rotate(-0 "):
            del given["transform"]
        if "d" in given:
            given["d"] = short_path(given["d"])
        if _name(element) != "image":  # its places are in pixels, before a transform
            given |= {key: f"{round(float(given[key]), 1):g}" for key in _PLACES if key in given}
        return given
