"""Excel workbooks, as one table a sheet."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from bayesmse.data.tables.cells import Cell
from bayesmse.data.tables.table import Table, keep_rows, to_cell
from bayesmse.errors import InputError
from bayesmse.findings import Finding, note
from bayesmse.limits import check_size


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04")


def _rows(values: Any, formulas: Any, where: str) -> Iterator[tuple[int, list[Cell]]]:
    # A sheet's stated size is often wrong, and trusting it would drop rows.
    values.reset_dimensions()
    formulas.reset_dimensions()
    for line, (row, sources) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        for cell, source in zip(row, sources, strict=True):
            if source.data_type == "f" and cell.value is None and cell.data_type != "str":
                raise InputError(
                    f"{where}, cell {source.coordinate}: the formula has no saved result. "
                    "Open the workbook in a spreadsheet program and save it."
                )
        # Formatting alone can stretch a row to the sheet's last column.
        width = max((n for n, cell in enumerate(row, 1) if cell.value is not None), default=0)
        yield line, [to_cell(cell.value) for cell in row[:width]]


def read_workbook(raw: bytes, path: Path, notes: list[Finding]) -> list[Table]:
    """The visible sheets that are not blank."""
    import openpyxl

    tables = []
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        check_size("bytes in an unpacked workbook", size, str(path))
        with (
            warnings.catch_warnings(action="ignore"),
            closing(openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)) as values,
            closing(openpyxl.load_workbook(io.BytesIO(raw), read_only=True)) as formulas,
        ):
            check_size("sheets in a workbook", len(values.worksheets), str(path))
            for sheet, source in zip(values.worksheets, formulas.worksheets, strict=True):
                where = f"{path}, sheet {sheet.title}"
                name = f"{path.name}, sheet {sheet.title}"
                if sheet.sheet_state != "visible":
                    notes.append(note("sheet_hidden", table=name))
                    continue
                rows = keep_rows(_rows(sheet, source, where), where)
                if rows:
                    tables.append(Table(where, name, rows, workbook=path.name, sheet=sheet.title))
    except InputError:
        raise
    except Exception as error:
        # openpyxl lets through whatever its ZIP and XML parsers raise.
        raise InputError(
            f"{path}: not a readable xlsx workbook ({type(error).__name__}). Save it again as xlsx or CSV."
        ) from None
    if not tables:
        raise InputError(f"{path}: the workbook is empty.")
    return tables
