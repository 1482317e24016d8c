"""What the examples in the public docstrings start from: the names that the one of `register` makes."""

import functools
import os

import numpy as np
import pytest
import skimage.data

import elastix_pipeline as ep


@functools.cache
def _names():
    photo = skimage.data.camera()[::4, ::4]
    source, target = photo[3:, 5:], photo[:-3, :-5]
    found = ep.register(source, target, spec="rigid")
    return {"os": os, "np": np, "ep": ep, "photo": photo, "source": source, "target": target, "found": found}


@pytest.fixture(autouse=True)
def _own_working_directory(request, tmp_path, monkeypatch, doctest_namespace):
    monkeypatch.chdir(tmp_path)
    if request.node.name.startswith("elastix_pipeline.api."):
        doctest_namespace.update(_names())
