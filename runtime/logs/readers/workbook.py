"""Spreadsheets, through calamine. A sheet is then read as text is, since people lay both out alike."""

import csv
import datetime
import io
import zipfile
from pathlib import Path

from ...config.log import Log
from ...errors import InputError, import_extra, suggest
from .source import Source, check_size
from .text import TextTable

_MOST_BYTES = 1 << 29  # unpacked


def read(path: Path, settings: Log) -> Source:
    calamine = import_extra("python_calamine", "formats", f"{path}: reading a spreadsheet")
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            check_size(path, sum(entry.file_size for entry in archive.infolist()), "a spreadsheet", _MOST_BYTES)
    with path.open("rb") as file:
        workbook = calamine.CalamineWorkbook.from_filelike(file)
    names = workbook.sheet_names
    if settings.sheet is not None and settings.sheet not in names:
        raise InputError(f"{path} has no sheet {settings.sheet!r}. {suggest(settings.sheet, names)}")
    sheets = {name: workbook.get_sheet_by_name(name) for name in ([settings.sheet] if settings.sheet else names)}
    name = max(sheets, key=lambda each: sheets[each].height)
    if sum(sheet.height > max(1, sheets[name].height // 20) for sheet in sheets.values()) > 1:
        raise InputError(f'{path} has several sheets of data: {", ".join(names)}. Add sheet = "{name}" under [log].')
    text = io.StringIO()
    rows = sheets[name].to_python(skip_empty_area=False)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows([_as_text(cell) for cell in row] for row in rows)
    data = text.getvalue().encode()
    table = TextTable(path, lambda: io.BytesIO(data), settings._with(separator="\t", encoding=None), "row")
    return Source(path, f"spreadsheet, sheet {name!r}", table.source().rasters)


def _as_text(cell: object) -> str:
    if isinstance(cell, datetime.datetime | datetime.time):
        return cell.isoformat()
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return " ".join(str(cell).split())
