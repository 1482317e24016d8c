"""A spec and all that it names, as files to edit."""

import json
import os
from pathlib import Path

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.text.decoding import read_parsed
from elastix_pipeline.formats.text.documents import text_values
from elastix_pipeline.formats.writing import replacing_all

from .files import Chain, Folder, locate, name_of, read_mapping, resolved
from .load import load_spec
from .model import DATASET_PATHS
from .parameters import is_parameter_map


def copy_spec(reference: str, folder: Path) -> list[Path]:
    """Write `folder`/spec.yaml, with all that it names beside it, in the order in which they run."""
    load_spec(reference)
    path, chain = locate(reference, "experiments", Path.cwd()), Chain()
    while (own := read_mapping(path)).keys() == {"extends"}:  # only another name for a spec
        chain = (*chain, path)
        path = locate(own["extends"], "experiments", path.parent, chain)
    if is_parameter_map(own):
        raise InputError(f"{path}: it is a parameter file, and no spec. Edit it as it is, or copy 'plain'.")
    copies = _Copies(folder)
    copies.add(path, "experiments", chain, "spec.yaml")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: it is a file. Give a folder for the copy.")
    for copy in copies.texts:
        if os.path.lexists(copy):
            raise InputError(f"{copy}: it exists, and would be overwritten. Choose a new folder.")
    with replacing_all(copies.texts):
        return sorted(copies.texts, key=lambda copy: copy in copies.extended)


class _Copies:
    def __init__(self, folder: Path) -> None:
        self.texts: dict[Path, str] = {}
        self.extended: set[Path] = set()
        """The maps that no stage names, and that only others start from."""
        self._folder, self._places = folder, dict[Path, Path]()

    def add(self, path: Path, kind: Folder, chain: Chain, name: str | None = None) -> Path:
        """Plan a file's copy, in which each name of another file leads to that one's copy."""
        if path not in self._places:
            place = self._places[path] = self._free_place(name or name_of(path) + path.suffix)
            self.texts[place] = text = read_parsed(path, str)
            values = text_values(text) if path.suffix.lower() not in (".txt", ".toml") else []
            changes = [(self._reference(keys, name, kind, (*chain, path)), at) for keys, name, at in values]
            for new, span in reversed(changes):
                if new:
                    text = text[: span.start] + new + text[span.stop :]
            self.texts[place] = text
        return self._places[path]

    def _reference(self, keys: tuple[str, ...], value: str, kind: Folder, chain: Chain) -> str | None:
        if keys[0] == "pairs":
            keys = ("pairs", *".".join(keys[2:]).split("."))
        path, last = chain[-1], keys[-1]
        if keys == ("extends",):
            known = set(self.texts)
            named = self.add(locate(value, kind, path.parent, chain), kind, chain)
            if kind == "parameter_maps" and named not in known:
                self.extended.add(named)
        elif keys in (("series",), ("pairs", "extends")):
            named = self.add(locate(value, "experiments", path.parent), "experiments", ())
        elif last == "elastix" or keys[-2:] == ("elastix", "extends"):
            named = self.add(locate(value, "parameter_maps", path.parent), "parameter_maps", ())
            self.extended.discard(named)
        elif (
            (keys[0] == "dataset" and last in DATASET_PATHS)
            or last == "initial"
            or keys[-2:] == ("initial", "path")
        ):
            return json.dumps(str(resolved(value, path.parent)), ensure_ascii=False)
        else:
            return None
        relative = Path(os.path.relpath(named, self._places[path].parent)).as_posix()
        plain = relative.replace("-", "").replace(".", "").replace("_", "").isalnum()
        return f"./{relative}" if plain else json.dumps(f"./{relative}", ensure_ascii=False)

    def _free_place(self, name: str) -> Path:
        """A stage is named after its map's file, so a second file of one name goes into a subfolder."""
        folder = self._folder
        while folder / name in self.texts:
            folder /= "more"
        return folder / name
