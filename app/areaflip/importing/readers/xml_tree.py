"""XML as a small tree with line numbers, within the limits on nesting and entities."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from areaflip.model import limits
from areaflip.model.errors import InputError

_REFERENCE = re.compile(r"&([^\s&;#]+);")


@dataclass(slots=True)
class Element:
    """Tags come without their namespace prefix."""

    tag: str
    attributes: dict[str, str]
    place: str
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def below(self, tag: str) -> Iterator["Element"]:
        """The elements with a tag at any depth, in file order."""
        for child in self.children:
            if child.tag == tag:
                yield child
            yield from child.below(tag)

    def text_of(self, tag: str) -> str:
        return next((element.text for element in self.below(tag)), "")

    def needs(self, *names: str) -> tuple[str, ...]:
        """The values of some attributes or inner elements, which must be there."""
        values = tuple(self.attributes.get(name) or self.text_of(name) for name in names)
        if "" in values:
            raise InputError(f'{self.place}: this {self.tag} has no "{names[values.index("")]}"')
        return values


def parse_xml(text: str, source: str) -> Element:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    stack = [Element("", {}, source)]
    texts: list[list[str]] = [[]]
    entities: dict[str, str] = {}
    skipped = text.count("\n", 0, len(text) - len(text.lstrip()))

    def place() -> str:
        return f"{source}:{parser.CurrentLineNumber + skipped}"

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) > limits.MAX_DEPTH:
            raise InputError(f"{place()}: {limits.TOO_DEEP}")
        stack[-1].children.append(element := Element(tag.rpartition(":")[2], attributes, place()))
        stack.append(element)
        texts.append([])

    def end(_: str) -> None:
        stack.pop().text = "".join(texts.pop()).strip()

    def declare(name: str, _: bool, value: str | None, *__: str | None) -> None:
        if value is None:
            raise InputError(f'{place()}: the entity "{name}" refers to another file. Paste it in')
        entities.setdefault(name, value)

    def check_entities() -> None:
        if _expanded_size(text, entities, {}, place()) - len(text) > limits.EXPANSION.value:
            too_many = f"entities expand to over {limits.EXPANSION.value:,} characters"
            raise InputError(f"{place()}: {too_many}. {limits.EXPANSION.advice}")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda data: texts[-1].append(data)
    parser.EntityDeclHandler, parser.EndDoctypeDeclHandler = declare, check_entities
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        if "amplification" in cause:  # Expat's own guard, on the defaults of attributes
            cause = "entities expand too far"
        hint = ". Is it cut short?" if cause in ("no element found", "unclosed token") else ""
        raise InputError(
            f"{source}:{error.lineno + skipped}: not valid XML: {cause}{hint}"
        ) from None
    return stack[0].children[0]


def _expanded_size(
    text: str, entities: dict[str, str], sizes: dict[str, int], place: str, depth: int = 0
) -> int:
    if depth > limits.MAX_DEPTH:
        raise InputError(f"{place}: entities are nested more than {limits.MAX_DEPTH} deep")
    size = len(text)
    for name, uses in Counter(_REFERENCE.findall(text)).items():
        if name in entities:
            if name not in sizes:
                sizes[name] = _expanded_size(entities[name], entities, sizes, place, depth + 1)
            size += uses * sizes[name]
    return size
