"""Open the files, folders and DataFrames of a stock, and sort their contents by format."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from bayesmse.data.formats.asap_file import is_asap
from bayesmse.data.formats.lowestoft_files import USUAL_NAME, is_lowestoft
from bayesmse.data.stock import StockData
from bayesmse.data.tables.table import Table, from_frame, from_text
from bayesmse.data.tables.text import decode, read_bytes
from bayesmse.data.tables.xlsx import is_workbook, read_workbook
from bayesmse.errors import InputError
from bayesmse.findings import Finding, aside, doubt, note
from bayesmse.limits import check_size
from bayesmse.wording.phrases import quote

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | PathLike[str] | pd.DataFrame | StockData"

_DATA_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm"}


@dataclass(eq=False)
class Sources:
    """The sources' contents, before any column has a role."""

    tables: list[Table] = field(default_factory=list)
    # The sheets of each workbook, which are among the tables.
    workbooks: list[list[Table]] = field(default_factory=list)
    asap: dict[Path, str] = field(default_factory=dict)
    lowestoft: dict[Path, str] = field(default_factory=dict)
    notes: list[Finding] = field(default_factory=list)
    # What to call each source in a message, and the names that the stock could take from them.
    labels: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)

    @property
    def where(self) -> str:
        return ", ".join(self.labels)

    def add(self, source: Source, frame_label: str) -> None:
        if isinstance(source, str | PathLike):
            self.add_path(source)
        elif hasattr(source, "itertuples"):
            self.labels.append(frame_label)
            self.tables.append(from_frame(source, frame_label))
        else:
            raise InputError(f"Data must be a path, a DataFrame or a StockData, not {type(source).__name__}.")

    def add_path(self, source: str | PathLike[str]) -> None:
        path = Path(source)
        if source == "" or "\x00" in str(path):
            raise InputError(f"{quote(source)} is not the name of a file or folder.")
        try:
            is_folder = path.is_dir()
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
        if is_folder:
            self.add_folder(path)
            self.names.append(path.resolve().name)
        else:
            self.add_file(path)
            self.names.append(path.stem)
        self.labels.append(str(path))

    def add_file(self, path: Path, in_folder: bool = False) -> bool:
        """Return whether the file was taken. Only a folder may hold files that are not data."""
        raw = read_bytes(path)
        if is_workbook(raw):
            self.workbooks.append(read_workbook(raw, path, self.notes))
            self.tables += self.workbooks[-1]
            return True
        if raw.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path}: an old (.xls) or password-protected workbook. Save it as xlsx or CSV.")
        text, assumed = decode(raw, str(path))
        if assumed:
            self.notes.append(aside("code_page_assumed", file=path.name))
        if is_asap(text):
            self.asap[path] = text
        elif is_lowestoft(text):
            self.lowestoft[path] = text
        else:
            table = from_text(text, str(path), path.name)
            if table.header is None and USUAL_NAME.fullmatch(path.name):
                # Its header is damaged, and that reader can say where.
                self.lowestoft[path] = text
            elif table.header is None and in_folder and path.suffix.lower() not in (".csv", ".tsv"):
                return False
            elif not table.rows:
                raise InputError(f"{path}: the file is empty.")
            else:
                self.tables.append(table)
        return True

    def add_folder(self, folder: Path) -> None:
        try:
            paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
        except OSError as error:
            raise InputError(f"{folder}: cannot be read: {error.strerror}.") from None
        check_size("files in a folder", len(paths), str(folder))
        tables_before = len(self.tables)
        lowestoft_before = len(self.lowestoft)
        unused = []
        for path in paths:
            may_be_data = path.suffix.lower() in _DATA_SUFFIXES and path.is_file()
            if not may_be_data or not self.add_file(path, in_folder=True):
                unused.append(path.name)
        if len(unused) == len(paths):
            raise InputError(f"{folder}: the folder holds no data files.")
        if len(self.lowestoft) > lowestoft_before:
            # An assessment's folder often holds tables of its results too.
            unused += [table.name for table in self.tables[tables_before:]]
            del self.tables[tables_before:]
            for name in unused:
                if name.lower().endswith(".cfg"):
                    self.notes.append(doubt("sam_settings_unused", file=name))
        elif (folder / "bayesmse.json").exists():
            raise InputError(f"{folder} holds results of bayesmse, not data. Give the data files themselves.")
        if unused:
            self.notes.append(note("folder_files_unused", files=unused))
