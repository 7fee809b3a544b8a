"""The files of one server, in a folder that goes when it stops. Each thing has a name that cannot be guessed."""

import hashlib
import json
import re
import secrets
import shutil
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from pdcontrol.errors import InputError, shown
from pdcontrol.files.folder import writing
from pdcontrol.files.text import MEGABYTE

UPLOAD_LIMIT = 100 * MEGABYTE
"""The most bytes in the files that are chosen together."""

TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
MODEL_ENDINGS = (".toml", ".json")
MAP_ENDINGS = (".geojson", ".gpkg", ".zip", ".shp")
SHAPEFILE_ENDINGS = (".shx", ".dbf", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qmd", ".xml")
_ENDINGS = (*MODEL_ENDINGS, *TABLE_ENDINGS, *MAP_ENDINGS, *SHAPEFILE_ENDINGS)

_NAME = re.compile(r"[0-9a-f]{32}")
_NOT_IN_A_FILE_NAME = re.compile(r'[\x00-\x1f\x7f<>:"|?*]|^[-. ]|^(?=(con|prn|aux|nul|com[0-9]|lpt[0-9])\.)', re.I)
_MAX_STEM = 60  # characters, of up to four bytes each


def new_name() -> str:
    """For an upload or a job."""
    return secrets.token_hex(16)


@dataclass(frozen=True)
class Store:
    """Uploads, jobs' folders, and attachments: the parts of a grower's file that no field can hold."""

    root: Path

    def add_upload(self, files: Sequence[tuple[str, IO[bytes]]]) -> tuple[str, list[str]]:
        """Keep files that were chosen together, and so may name each other. Returns the upload's name, and theirs."""
        names = [_usable(name) for name, _ in files]
        if not names:
            raise InputError("No file was sent. Choose one.")
        if len({name.casefold() for name in names}) < len(names):
            raise InputError("Two of the files have the same name. Rename one.")
        upload = new_name()
        folder = self.root / "uploads" / upload
        with writing(self.root):
            folder.mkdir(parents=True)
            for name, (_, contents) in zip(names, files, strict=True):
                with (folder / name).open("wb") as file:
                    shutil.copyfileobj(contents, file)
        return upload, names

    def upload(self, name: Any) -> Path:
        """An upload's folder."""
        return self._existing("uploads", name)

    def job(self, name: str) -> Path:
        """A job's folder."""
        return self.root / "jobs" / name

    def attach(self, document: Any) -> str:
        """Keep a document. The same one always gets the same name, so a form that holds it does not seem changed."""
        text = json.dumps(document).encode()
        name = hashlib.sha256(str(self.root).encode() + text).hexdigest()[:32]
        path = self.root / "attachments" / name
        draft = path.with_name(f"{new_name()}.part")
        with writing(self.root):
            path.parent.mkdir(exist_ok=True)
            draft.write_bytes(text)
            draft.replace(path)
        return name

    def attachment(self, name: Any) -> Any:
        """A document that was kept."""
        return json.loads(self._existing("attachments", name).read_bytes())

    def _existing(self, kind: str, name: Any) -> Path:
        path = self.root / kind / str(name)
        if not _NAME.fullmatch(str(name)) or not path.exists():
            raise InputError("That file was dropped when pdcontrol was last stopped. Choose it again.")
        return path


def _usable(given: str) -> str:
    """A file's own name, without any folder, and with _ for what some system or a command line would not take."""
    name = unicodedata.normalize("NFC", re.split(r"[/\\]", given)[-1])
    stem, dot, ending = name.rpartition(".")
    if f"{dot}{ending.lower()}" not in _ENDINGS:
        raise InputError(f"{shown(name)} has no ending that pdcontrol reads. Give one of {' '.join(_ENDINGS)}.")
    return _NOT_IN_A_FILE_NAME.sub("_", f"{stem[:_MAX_STEM]}.{ending}")
