"""Working things out once for an image that many pairs share."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

from elastix_pipeline.geometry import Image

Function = TypeVar("Function", bound=Callable[..., Any])
_LATEST = 6
_results: WeakKeyDictionary[Image, dict[Any, Any]] = WeakKeyDictionary()


def share(image: Image) -> None:
    """From now on, keep what `cached` functions make of this image."""
    _results.setdefault(image, {})


def forget() -> None:
    _results.clear()


def cached(function: Function) -> Function:
    """Keep a function's latest results for each shared image. An image that it returns is shared too."""

    @functools.wraps(function)
    def recall(image: Image, *arguments: Any) -> Any:
        if image not in _results:
            return function(image, *arguments)
        results = _results[image].setdefault(function, {})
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
