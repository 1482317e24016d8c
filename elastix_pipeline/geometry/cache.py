"""Working things out once: for as long as an image or a pair lives, or many pairs share an image."""

import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

from . import Image

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")
_LATEST, _SHARED = 6, "shared"
_kept: WeakKeyDictionary[Any, dict[Hashable, Any]] = WeakKeyDictionary()


def remembered(owner: object, key: Hashable, make: Callable[[], Value]) -> Value:
    """What `make` gave the first time. It goes with its owner, and so must not refer to it."""
    known = _kept.setdefault(owner, {})
    if key not in known:
        known[key] = make()
    return cast(Value, known[key])


def share(image: Image) -> None:
    """From now on, keep what `cached` functions make of this image."""
    remembered(image, _SHARED, bool)


def forget() -> None:
    _kept.clear()


def cached(function: Function) -> Function:
    """Keep a function's latest results for each shared image. An image that it returns is shared too."""

    @functools.wraps(function)
    def recall(image: Image, *arguments: Any) -> Any:
        if _SHARED not in _kept.get(image, ()):
            return function(image, *arguments)
        results = remembered(image, function, dict[Hashable, Any])
        key = tuple(value if isinstance(value, Image) else repr(value) for value in arguments)
        if key not in results:
            if len(results) == _LATEST:
                del results[next(iter(results))]
            results[key] = function(image, *arguments)
            for part in results[key] if isinstance(results[key], tuple) else [results[key]]:
                if isinstance(part, Image):
                    share(part)
        return results[key]

    return cast(Function, recall)
