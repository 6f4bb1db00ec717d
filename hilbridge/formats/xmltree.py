"""XML as users' tools write it, read into plain nodes that know their line.

Prefixes stay part of a name and need no declaration, as vendors' tags often have none.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

from hilbridge.errors import InputError

DEEPEST = 100


@dataclass(slots=True, eq=False)
class Node:
    """An element. `text` is all the text directly inside it."""

    tag: str
    attrib: dict[str, str] = field(default_factory=dict)
    children: list["Node"] = field(default_factory=list)
    text: str = ""
    line: int = 0

    def all(self, tag: str) -> list["Node"]:
        """Return the children with a tag."""
        return [child for child in self.children if child.tag == tag]

    def first(self, tag: str) -> "Node | None":
        """Return the first child with a tag."""
        return next((child for child in self.children if child.tag == tag), None)

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all within it, in the document's order."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending += reversed(node.children)

    def xml(self, indent: str = "") -> str:
        """Return the node as text, an element to a line."""
        start = self.tag + "".join(f" {key}={quoteattr(v)}" for key, v in self.attrib.items())
        inner = escape(self.text.strip())
        if self.children:
            inner += "\n" + "".join(child.xml(indent + " ") for child in self.children) + indent
        return f"{indent}<{start}>{inner}</{self.tag}>\n" if inner else f"{indent}<{start}/>\n"


def parse_xml(text: str, most_tags: int) -> Node:
    """Return the outermost element of a decoded text.

    Raises:
        InputError: It is not well-formed, is too large or too deep, or defines entities.
    """
    if text.count("<") - text.count("</") > most_tags or text.count("=") > 10 * most_tags:
        raise InputError(f"it is larger than the limit of {most_tags} tags for such a file.")
    parser = expat.ParserCreate()
    parser.buffer_text = True
    path, texts = [Node("")], [list[str]()]

    def start(tag: str, attrib: dict[str, str]) -> None:
        if len(path) > DEEPEST:
            raise InputError(f"its tags are nested deeper than the limit of {DEEPEST}.")
        node = Node(tag, attrib, line=parser.CurrentLineNumber)
        path[-1].children.append(node)
        path.append(node)
        texts.append([])

    def end(_: str) -> None:
        path.pop().text = "".join(texts.pop())

    def refuse(*_: object) -> None:
        raise InputError("a DOCTYPE or ENTITY is not accepted. Remove it.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda data: texts[-1].append(data)
    parser.StartDoctypeDeclHandler = refuse
    try:
        # The text is already decoded, and a declaration is often not quite at the start.
        parser.Parse(re.sub(r"<\?xml\s[^<>]*\?>", "", text, count=1), True)
    except (expat.ExpatError, UnicodeError) as error:
        raise InputError(f"not well-formed XML: {error}.") from None
    return path[0].children[0]
