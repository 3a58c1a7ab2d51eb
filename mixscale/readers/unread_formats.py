"""The formats that people bring and mixscale does not read, each with the way to convert it."""

from typing import NamedTuple


class UnreadFormat(NamedTuple):
    """The parts of a line in `registry.py`."""

    name: str
    signature: bytes | None
    endings: tuple[str, ...]
    convert: str


def _by_pandas(call: str) -> str:
    return f"Convert it in Python: pandas.{call}.to_parquet('table.parquet')."


# A byte-order mark, then any space.
_TEXT_START = rb"(?:\xef\xbb\xbf)?\s*"
_EXPORT = "Export the table as CSV from the program that made it."

UNREAD_FORMATS = (
    UnreadFormat(
        "SQLite",
        rb"SQLite format 3\x00",
        (".sqlite", ".sqlite3"),
        "Export a table: sqlite3 -csv -header FILE 'SELECT * FROM name' > table.csv",
    ),
    UnreadFormat(
        "HTML",
        _TEXT_START
        + rb"(?i:<(!doctype html|html|head|meta|style|body|div|table)[\s>]|MIME-Version:)",
        (".html", ".htm", ".mht"),
        "It is a web page, whatever its name. Open it in a spreadsheet program and save it as xlsx or CSV.",
    ),
    UnreadFormat(
        "XML",
        _TEXT_START + rb"<(\?xml|Workbook\s)",
        (".xml",),
        "If it is a spreadsheet, open it and save it as xlsx. " + _by_pandas("read_xml(FILE)"),
    ),
    UnreadFormat(
        "SAS",
        rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB",
        (".sas7bdat", ".xpt"),
        _by_pandas("read_sas(FILE, encoding='latin-1')"),
    ),
    UnreadFormat("SPSS portable", None, (".por",), "Open it in SPSS or PSPP and save it as .sav."),
    UnreadFormat(
        "R data",
        rb"RD[XA][23]\n",
        (".rds", ".rda", ".rdata"),
        "Convert it in R: arrow::write_parquet(table, 'table.parquet').",
    ),
    UnreadFormat(
        "Avro",
        rb"Obj\x01",
        (".avro",),
        "Convert it in Python: polars.read_avro(FILE).write_parquet('table.parquet').",
    ),
    UnreadFormat("HDF5", rb"\x89HDF\r\n", (".h5", ".hdf5"), _by_pandas("read_hdf(FILE)")),
    UnreadFormat(
        "pickle",
        rb"\x80[\x04\x05]\x95",
        (".pkl", ".pickle"),
        "Loading one can run any code. If you trust it, load it in Python and pass the frame.",
    ),
    UnreadFormat(
        "NumPy", rb"\x93NUMPY", (".npy", ".npz"), "In Python, pass the array from numpy.load(FILE)."
    ),
    UnreadFormat("Access", rb".{4}Standard (Jet|ACE) DB", (".mdb", ".accdb"), _EXPORT),
    UnreadFormat("dBase", None, (".dbf",), "Open it in a spreadsheet program and save it as CSV."),
    UnreadFormat("Numbers", None, (".numbers",), _EXPORT),
    UnreadFormat("PDF", rb"%PDF-\d", (".pdf",), _EXPORT),
    UnreadFormat(
        "7z, rar or tar",
        rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07",
        (".7z", ".rar", ".tar", ".tar.gz", ".tgz"),
        "Unpack it, and name the files to read.",
    ),
)
