"""Keeping credentials out of outputs and messages."""

import re

_URL = r"[a-zA-Z][\w+]*://[^\s|?\"']*"
_SECRETS = [
    (re.compile(pattern), kept)
    for pattern, kept in (
        (r"\|credential:[^|\s]*", ""),
        (r"(?<=://)[^/\s|]*@", ""),
        (rf"({_URL}|/vsi\w+(?:/[^\s|?\"']*)?)\?[^\s|\"']*?(?=@[\d.]+\w*$|[\s|\"']|$)", r"\1"),
        (r"(?i)\b(password|pwd|token|api_?key|userpwd)=('[^']*'|[^\s;,|\"]*)", r"\1=…"),
    )
]


def without_secrets(text: str) -> str:
    """A URL loses its user and its query, which is where signed ones carry their token."""
    for pattern, kept in _SECRETS:
        text = pattern.sub(kept, text)
    return text
