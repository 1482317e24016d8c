"""The releases that results depend on."""

import functools
from importlib import metadata


@functools.cache
def versions() -> dict[str, str]:
    return {
        name: metadata.version(name) for name in ("elastix-pipeline", "itk-elastix", "itk", "numpy", "scipy")
    }
