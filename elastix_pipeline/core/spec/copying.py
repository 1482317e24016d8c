"""Copying a spec and all that it names, as files to edit."""

import json
import os
import re
from pathlib import Path

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.text.decoding import read_parsed
from elastix_pipeline.formats.text.documents import text_values
from elastix_pipeline.formats.writing import replacing_all

from .dataset import DATASET_PATHS
from .files import ELASTIX_SUFFIXES, Chain, Folder, locate, name_of, read_mapping, resolved
from .load import load_spec
from .vocabulary import is_parameter_map

Keys = tuple[str, ...]
"""The keys under which a value stands in a YAML file, outermost first."""


def copy_spec(reference: str, folder: Path) -> list[Path]:
    """Write `folder`/spec.yaml, with all that it names beside it.

    Return the files in the order in which they run. The maps that are only extended come last.
    """
    load_spec(reference)  # raises for a spec that is faulty
    path = locate(reference, "experiments", Path.cwd())
    written = read_mapping(path)
    chain: Chain = ()
    while written.keys() == {"extends"}:  # only another name for a spec
        chain = (*chain, path)
        path = locate(written["extends"], "experiments", path.parent, chain)
        written = read_mapping(path)
    if is_parameter_map(written):
        raise InputError(f"{path}: it is a parameter file, and no spec. Edit it as it is, or copy 'plain'.")

    copies = _Copies(folder)
    copies.add(path, "experiments", chain, name="spec.yaml")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: it is a file. Give a folder for the copy.")
    for copy in copies.texts:
        if os.path.lexists(copy):
            raise InputError(f"{copy}: it exists, and would be overwritten. Choose a new folder.")
    with replacing_all(copies.texts):
        return sorted(copies.texts, key=lambda copy: copy in copies.only_extended)


class _Copies:
    """The copies that are to be written into a folder."""

    def __init__(self, folder: Path) -> None:
        self.texts: dict[Path, str] = {}
        """The text of each copy, by its path."""
        self.only_extended: set[Path] = set()
        """The copies of the maps that no stage names, and that only other maps start from."""
        self._folder = folder
        self._copy_of: dict[Path, Path] = {}

    def add(self, path: Path, kind: Folder, chain: Chain = (), name: str | None = None) -> Path:
        """Plan a file's copy and return its path. Each file that it names is copied too."""
        if path in self._copy_of:
            return self._copy_of[path]
        copy = self._free_path(name or name_of(path) + path.suffix)
        self._copy_of[path] = copy
        # The copy is listed before those of the files that it names, which then cannot take its path.
        self.texts[copy] = read_parsed(path, str)
        if path.suffix.lower() not in ELASTIX_SUFFIXES:
            self.texts[copy] = self._with_new_references(self.texts[copy], kind, (*chain, path))
        return copy

    def _with_new_references(self, text: str, kind: Folder, chain: Chain) -> str:
        """Return the YAML text of the last file of the chain, with its comments and layout kept."""
        replacements = []
        for keys, value, span in text_values(text):
            reference = self._new_reference(keys, value, kind, chain)
            if reference:
                replacements.append((span, reference))
        for span, reference in reversed(replacements):
            text = text[: span.start] + reference + text[span.stop :]
        return text

    def _new_reference(self, keys: Keys, value: str, kind: Folder, chain: Chain) -> str | None:
        """Return what the copy writes in place of this value, or None if the value names no file."""
        path = chain[-1]
        if keys[0] == "pairs":
            dotted_key = ".".join(keys[2:])  # what follows the pair's id
            keys = ("pairs", *dotted_key.split("."))

        named_copy = self._add_named_file(keys, value, kind, chain)
        if named_copy:
            return _relative_reference(named_copy, self._copy_of[path].parent)
        if _names_data(keys):
            return _quoted(str(resolved(value, path.parent)))
        return None

    def _add_named_file(self, keys: Keys, value: str, kind: Folder, chain: Chain) -> Path | None:
        """Plan a copy of the spec or map that the value names, if it names one, and return its path."""
        base = chain[-1].parent
        if keys == ("extends",):
            earlier_copies = set(self.texts)
            copy = self.add(locate(value, kind, base, chain), kind, chain)
            if kind == "parameter_maps" and copy not in earlier_copies:
                self.only_extended.add(copy)
            return copy
        if keys in (("series",), ("pairs", "extends")):
            return self.add(locate(value, "experiments", base), "experiments")
        if keys[-1] == "elastix" or keys[-2:] == ("elastix", "extends"):
            copy = self.add(locate(value, "parameter_maps", base), "parameter_maps")
            self.only_extended.discard(copy)
            return copy
        return None

    def _free_path(self, name: str) -> Path:
        """A stage is named after its map's file, so a second file of one name goes into a subfolder."""
        folder = self._folder
        while folder / name in self.texts:
            folder /= "more"
        return folder / name


def _names_data(keys: Keys) -> bool:
    """Return whether the value is the path of a dataset's file or of a transform, which are not copied."""
    if keys[0] == "dataset" and keys[-1] in DATASET_PATHS:
        return True
    return keys[-1] == "initial" or keys[-2:] == ("initial", "path")


def _relative_reference(file: Path, folder: Path) -> str:
    relative = Path(os.path.relpath(file, folder)).as_posix()
    needs_no_quotes = re.sub(r"[-._]", "", relative).isalnum()
    if needs_no_quotes:
        return f"./{relative}"
    return _quoted(f"./{relative}")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
