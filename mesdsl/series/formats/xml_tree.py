"""XML as a tree of elements that know their lines. Namespaces are dropped, and entities are refused."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.sax import ContentHandler, SAXParseException
from xml.sax.xmlreader import AttributesImpl, Locator

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from mesdsl.errors import InputError, Span, fault
from mesdsl.series.formats.grid import MAX_LINES, SHORTEN_HINT

# A browser puts this sentence above the document, and it is saved along with it.
_BEFORE_THE_DOCUMENT = re.compile(r"\s*(This XML file does not appear[^<]{0,200})?(?=<[!?a-zA-Z])")
_WEB_PAGE = re.compile(r"<(!doctype html|html|head|body|table)\b", re.IGNORECASE)


@dataclass(slots=True, eq=False, repr=False)
class Element:
    name: str
    file: str
    line: int
    attributes: dict[str, str]
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def all(self, name: str) -> list["Element"]:
        return [child for child in self.children if child.name == name]

    def text_at(self, *path: str) -> str:
        """The text of the first element down this path of names, or "" if there is none."""
        element = self
        for name in path:
            if (child := next((each for each in element.children if each.name == name), None)) is None:
                return ""
            element = child
        return element.text

    def walk(self) -> Iterator["Element"]:
        """It and all elements within it, in the order of the document."""
        waiting = [self]
        while waiting:
            yield (element := waiting.pop())
            waiting += reversed(element.children)

    def fault(self, message: str, hint: str = "download the file again") -> InputError:
        return fault(message, Span(self.file, self.line), hint)


def is_xml(text: str) -> bool:
    return _BEFORE_THE_DOCUMENT.match(text) is not None


def parse_xml(file: str, text: str) -> Element:
    """The root element."""
    start = text.index("<")
    if _WEB_PAGE.match(text, start):
        hint = "export the table as CSV; a server may have sent an error page instead"
        raise fault("cannot read: it is HTML, not a table", Span(file), hint)
    if text.count("<") - text.count("</") > MAX_LINES:
        raise fault(f"the XML has more than the limit of {MAX_LINES:,} elements", Span(file), SHORTEN_HINT)
    parser, lines_before = create_parser(), text.count("\n", 0, start)
    parser.setContentHandler(builder := _TreeBuilder(file, parser, lines_before))
    try:
        parser.feed(text[start:].rstrip("\0\x1a"))
        parser.close()
    except SAXParseException as error:
        place = Span(file, (error.getLineNumber() or 1) + lines_before, (error.getColumnNumber() or 0) + 1)
        raise fault(f"the XML is damaged: {error.getMessage()}", place, "download it again") from None
    except DefusedXmlException:
        message = "the XML declares entities or refers to other files, which is refused as unsafe"
        raise fault(message, Span(file), "remove its <!DOCTYPE ...>; a data file needs none") from None
    except UnicodeError:
        raise fault("the XML holds characters that are not valid", Span(file), "set encoding") from None
    return builder.root


class _TreeBuilder(ContentHandler):
    def __init__(self, file: str, locator: Locator, lines_before: int) -> None:
        super().__init__()
        self._file, self._place, self._lines_before = file, locator, lines_before
        self._open = [Element("", file, 0, {})]
        self._text: list[str] = []

    @property
    def root(self) -> Element:
        return self._open[0].children[0]

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        line = (self._place.getLineNumber() or 1) + self._lines_before
        element = Element(name.rpartition(":")[2], self._file, line, dict(attrs.items()))
        self._open[-1].children.append(element)
        self._open.append(element)
        self._text.clear()

    def characters(self, content: str) -> None:
        self._text.append(content)

    def endElement(self, name: str) -> None:
        element = self._open.pop()
        element.text = "" if element.children else "".join(self._text).strip()
        self._text.clear()
