"""What an argument's type can do. Instances are not asked: tables serve columns as attributes."""

import functools


def has(value: object, name: str) -> bool:
    """Whether its type has this attribute. A miss is slow for a small call, so it is cached."""
    return _type_has(type(value), name)  # type: ignore[arg-type]


@functools.lru_cache(1024)
def _type_has(kind: type, name: str) -> bool:
    return hasattr(kind, name)
