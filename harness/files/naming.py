"""Safe and unique file names from users' text."""

import hashlib
import re


def slug(text: str, length: int = 40) -> str:
    """A part of a file name that is safe everywhere. Different texts may share one."""
    return re.sub(r"[^a-z0-9]+", "-", text.lower())[:length].strip("-") or "x"


def digest(*parts: object) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(
            hashlib.sha256(part if isinstance(part, bytes) else repr(part).encode()).digest()
        )
    return hashed.hexdigest()[:20]
