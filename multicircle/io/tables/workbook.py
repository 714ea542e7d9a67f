"""Excel workbooks, turned into text so that they take the same path as CSV."""

import csv
import io
import warnings
import zipfile

from ...errors import InputError
from ..text import TABLE_BYTES


def sheets_as_text(data: bytes) -> dict[str, str]:
    """Each visible sheet of a workbook as CSV text, line for line."""
    import openpyxl

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > TABLE_BYTES:
            raise InputError("the workbook unpacks to more than 2 GB, which is the limit")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {}
            for sheet in (worksheet for worksheet in book.worksheets if worksheet.sheet_state == "visible"):
                sheet.reset_dimensions()  # some programs write them wrongly
                writer = csv.writer(out := io.StringIO(), lineterminator="\n")
                writer.writerows([_shown(cell) for cell in row] for row in sheet.iter_rows())
                sheets[sheet.title] = out.getvalue()
            return sheets
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError):
        raise InputError("cannot read this as an .xlsx workbook") from None


def _shown(cell: object) -> object:
    """A cell's value, with the leading zeros of a format such as 000."""
    value, form = getattr(cell, "value", None), getattr(cell, "number_format", None) or ""
    return str(value).zfill(len(form)) if isinstance(value, int) and set(form) == {"0"} else value
