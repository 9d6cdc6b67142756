"""XML as a stream of events, with entities refused and nesting bounded."""

from typing import Any
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from offload_env.support._errors import InputError
from offload_env.support._syntax import MAX_NESTING

_PIECE = 2**20  # characters


class XmlReader:
    """A subclass takes the events, so that no tree is built. By itself, it only checks the text."""

    def __init__(self) -> None:
        self.open: list[tuple[str, dict[str, str]]] = []

    def read(self, text: str, advance: Any = None) -> None:
        """`advance` is told of the characters that have been read."""
        parser, text = DefusedXMLParser(target=self), text.lstrip()
        self._expat = parser.parser
        try:
            for start in range(0, len(text), _PIECE):
                parser.feed(text[start : start + _PIECE])
                if advance:
                    advance(min(_PIECE, len(text) - start))
            parser.close()
        except DefusedXmlException:
            raise InputError(
                "the XML declares entities, which are refused since they can expand without bound"
            ) from None
        except ParseError as error:
            raise InputError(f"not valid XML, or truncated: {error}") from None

    @property
    def line(self) -> int:
        return int(self._expat.CurrentLineNumber)

    def start(self, qualified: str, attributes: dict[str, str]) -> None:
        if len(self.open) > MAX_NESTING:
            raise InputError(f"line {self.line}: the nesting is too deep (over {MAX_NESTING} levels)")
        self.open.append((qualified.rpartition("}")[2].lower(), attributes))
        self.opened(*self.open[-1])

    def end(self, _: str) -> None:
        self.closed(*self.open.pop())

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        pass

    def closed(self, tag: str, attributes: dict[str, str]) -> None:
        pass
