"""The manual's table of constants is that of the code."""

import importlib
import re

from support import ROOT


def numbers_in(value):
    if isinstance(value, dict):
        return numbers_in(value[2]) + numbers_in(value[3])
    return list(value) if isinstance(value, tuple) else [value]


def test_each_listed_constant_has_the_listed_value():
    page = (ROOT / "docs/reference/method.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| `([\w/]+)\.py` \| (.+?) \|", page)
    assert rows
    for path, constants in rows:
        module = importlib.import_module("elastix_pipeline.core.methods." + path.replace("/", "."))
        for name, text in re.findall(r"`(\w+)`([^`]*)", constants):
            value = getattr(module, name)
            listed = [float(number) for number in re.findall(r"\d[\d.e-]*", text)]
            assert not listed or listed == numbers_in(value), (path, name)
