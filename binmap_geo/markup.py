"""Reading XML that anyone may have written."""

from xml.etree.ElementTree import Element, ParseError  # nosec B405

__all__ = ["Element", "ParseError", "parse_xml"]


def parse_xml(text: str | bytes) -> Element:
    """Entities are refused, since a few lines of them can fill any memory."""
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root: Element = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise ParseError("it declares XML entities") from None
    return root
