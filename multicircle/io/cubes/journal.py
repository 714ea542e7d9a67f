"""The finished tiles of a run, kept in a folder beside its output until that is whole.

Each tile is a file of its own, which gets its name only once it is complete. So a run may be killed at any moment.
"""

import contextlib
import json
import os
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ...errors import InputError, listed
from ...grids.schedule import Slices, Values
from ...provenance import FilePath

_WORK, _ENDING = "work.json", ".resume"


class Journal:
    def __init__(self, output: FilePath, fingerprints: Mapping[str, str]) -> None:
        self.folder = Path(f"{Path(output).expanduser()}{_ENDING}")
        self._advice = f"remove {self.folder} to start afresh"
        if self.folder.exists() and (not self.folder.is_dir() or not all(map(_is_ours, self.folder.iterdir()))):
            raise InputError(f"cannot keep the finished tiles in {self.folder}: other things are there")
        if not any(self.folder.glob("*.npz")):
            self.folder.mkdir(exist_ok=True)
            with self._writing(self.folder / _WORK) as temporary:
                temporary.write_text(json.dumps(fingerprints), "utf-8")
            return
        try:
            earlier = dict(json.loads((self.folder / _WORK).read_bytes()))
        except (OSError, ValueError, TypeError):
            raise InputError(f"cannot resume: {self.folder / _WORK} is missing or damaged; {self._advice}") from None
        if changed := [name for name, digest in fingerprints.items() if earlier.get(name) != digest]:
            causes = listed(changed[:-1] if changed[1:] else changed)  # the description is last, and follows the others
            raise InputError(f"cannot resume: {causes} has changed since the run began; undo that, or {self._advice}")

    def _file(self, slices: Slices) -> Path:
        return self.folder / f"{'_'.join(f'{dim}{part.start}' for dim, part in slices.items())}.npz"

    def has(self, slices: Slices) -> bool:
        return self._file(slices).exists()

    def keep(self, slices: Slices, values: Values) -> None:
        with self._writing(self._file(slices)) as temporary, open(temporary, "wb") as file:
            np.savez(file, **values)  # type: ignore[arg-type]

    def kept(self, slices: Slices, names: list[str]) -> Values:
        try:
            with np.load(self._file(slices)) as file:  # which checks each array's sum
                return {name: file[name] for name in names}
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"cannot resume: {self._file(slices)} is damaged; remove that file, and its tile is computed again"
            ) from None

    def remove(self) -> None:
        """The tiles go first, since without its record of the work a folder of tiles is refused."""
        for tile in self.folder.glob("*.npz"):
            tile.unlink()
        shutil.rmtree(self.folder, ignore_errors=True)

    @contextlib.contextmanager
    def _writing(self, path: Path) -> Iterator[Path]:
        yield (temporary := path.with_suffix(f".{os.getpid()}.part"))
        os.replace(temporary, path)


def _is_ours(path: Path) -> bool:
    return path.name in (_WORK, ".DS_Store") or path.suffix in (".npz", ".part")
