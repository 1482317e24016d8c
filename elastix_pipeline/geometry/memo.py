"""Working things out once for an image that many pairs share."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
_LATEST = 6


def remembered(function: Function) -> Function:
    """Keep the latest results of a function of an image in that image's `memo`, if it has one.

    An image that it returns gets a memo too.
    """

    @functools.wraps(function)
    def recall(image: Any, *arguments: Any) -> Any:
        if image.memo is None:
            return function(image, *arguments)
        results = image.memo.setdefault(function, {})
        key = tuple(value if type(value) is type(image) else repr(value) for value in arguments)
        if key not in results:
            if len(results) == _LATEST:
                del results[next(iter(results))]
            results[key] = function(image, *arguments)
            for part in results[key] if isinstance(results[key], tuple) else [results[key]]:
                if type(part) is type(image) and part.memo is None:
                    part.keep()
        return results[key]

    return cast(Function, recall)
