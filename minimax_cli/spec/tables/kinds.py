"""Telling the kind of a data file from its first bytes, and naming the kinds that are not read."""

import re
from typing import BinaryIO

SIGNATURE_BYTES = 512  # enough of a file to tell its kind

# The module that reads each kind, and the libraries that it imports.
READERS = {
    "text": ["text_files.text"],
    "gzip": ["text_files.text"],
    "json": ["binary.json_table"],
    "npy": ["binary.npy"],
    "npz": ["binary.named_arrays"],
    "mat": ["binary.named_arrays"],
    "parquet": ["binary.parquet", "pyarrow.parquet"],
    "xlsx": ["sheets.workbook"],
    "ods": ["sheets.workbook"],
    "xls": ["sheets.workbook", "python_calamine"],
}
SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"PAR1\x15": "parquet",
    b"\x1f\x8b": "gzip",
    b"\xd0\xcf\x11\xe0": "xls",
    b"MATLAB 5": "mat",
}
SUFFIXES = {".npy": "npy", ".npz": "npz", ".parquet": "parquet"}
JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
JSON_START = re.compile(r'\s*(?:\{\s*"|\[\s*[\[{]|\[\s*-?\d[^\]\n]*(?:\]\s*$|$|,\s*\n))')

PLAIN_BYTES = bytes(range(32, 127)) + b"\t\r\n"
TEXT_SIGNATURES = (b"<", b"%", b"RD", b"SIMPLE", b"HEADER", b"MATLAB")
AS_TABLE = "Save the table as CSV, Parquet or .npy."
UNREAD = (
    (rb"\xfd7zXZ", "compressed with xz", "Unpack it, or pipe it in through xzcat."),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd", "Unpack it, or pipe it in through zstdcat."),
    (rb"BZh[1-9]1AY", "compressed with bzip2", "Unpack it, or pipe it in through bzcat."),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", "Unpack it, or pipe it in through lz4cat."),
    (rb"7z\xbc\xaf", "a 7-Zip archive", "Unpack it."),
    (rb"Rar!\x1a", "a RAR archive", "Unpack it."),
    (rb".{257}ustar[\0 ]", "a tar archive", "Unpack it."),
    (rb"MATLAB 7\.", "a MAT-file of version 7.3, which is HDF5", "Save it with save(..., '-v7')."),
    (rb"\x89HDF", "in HDF5 format, which NetCDF 4 uses too", AS_TABLE),
    (rb"CDF[\x01\x02\x05]", "in NetCDF format", AS_TABLE),
    (rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff", "in Arrow or Feather format", AS_TABLE),
    (rb"ORC[\x00-\x08\x0b\x11]|ORC\n[\x00-\x08]", "in ORC format", AS_TABLE),
    (rb"Obj\x01", "in Avro format", AS_TABLE),
    (rb"SQLite format 3\0", "an SQLite database", AS_TABLE),
    (rb".{8}DUCK.\0", "a DuckDB database", AS_TABLE),
    (rb"\x80[\x02-\x05]", "a Python pickle, which is never loaded", AS_TABLE),
    (rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]", "in R's own format (.rds or .RData)", "Save it with write.csv."),
    (rb"\$FL[23]@", "an SPSS file", AS_TABLE),
    (rb"<stata_dta>", "a Stata file", AS_TABLE),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*", "a SAS file", AS_TABLE),
    (rb"TDS[mh].\0", "a LabVIEW TDMS file", AS_TABLE),
    (rb"SIMPLE  = ", "a FITS file", AS_TABLE),
    (rb"RIFF....WAVE", "a WAV sound file", AS_TABLE),
    (rb"%%MatrixMarket", "in Matrix Market format", "Save the matrix as .npy or .mat."),
    (rb"%PDF-", "a PDF document", AS_TABLE),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "a picture", AS_TABLE),
    (rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype html|html|table)\b", "an HTML page", AS_TABLE),
    (rb"(?:\xef\xbb\xbf)?\s*<\?xml", "an XML document", AS_TABLE),
)


class UnreadKind(Exception):
    def __init__(self, kind: str, hint: str) -> None:
        super().__init__(kind)
        self.kind = kind
        self.hint = hint


def kind_of(stream: BinaryIO, suffix: str) -> str:
    """A key of `READERS`. The suffix counts only where the first bytes do not tell."""
    start = stream.read(SIGNATURE_BYTES)
    stream.seek(0)
    for signature, kind in SIGNATURES.items():
        if start.startswith(signature):
            return kind
    if start.startswith(b"PK\x03\x04"):
        return _kind_of_archive(stream, suffix)
    # Plain text, as most files are, is spared the compiling of these patterns.
    is_plain = not start.translate(None, PLAIN_BYTES) and not start.lstrip().startswith(TEXT_SIGNATURES)
    for pattern, kind, hint in () if is_plain else UNREAD:
        if re.match(pattern, start, re.DOTALL):
            raise UnreadKind(kind, hint)
    if suffix == ".mat" and b"\0" in start:
        return "mat"  # version 4 has no signature
    is_json = suffix in JSON_SUFFIXES or JSON_START.match(start.decode("utf-8-sig", "replace"))
    return SUFFIXES.get(suffix, "json" if is_json else "text")


def _kind_of_archive(stream: BinaryIO, suffix: str) -> str:
    import zipfile  # It is slow to import, and most files are not archives.

    try:
        with zipfile.ZipFile(stream) as archive:
            names = {name.lower().replace("\\", "/") for name in archive.namelist()}
    except Exception:  # its reader says what is wrong with it
        return {".npz": "npz", ".ods": "ods"}.get(suffix, "xlsx")
    finally:
        stream.seek(0)
    if "xl/workbook.bin" in names:
        raise UnreadKind("an .xlsb workbook", "Save it as .xlsx or CSV.")
    if any(name.startswith("xl/") for name in names):
        return "xlsx"
    if "content.xml" in names:
        return "ods"
    if any(name.endswith(".npy") for name in names):
        return "npz"
    for member, kind in (
        ("word/document.xml", "a Word document"),
        ("index/document.iwa", "from Apple Numbers"),
    ):
        if member in names:
            raise UnreadKind(kind, "Save the table as .xlsx or CSV.")
    raise UnreadKind("a zip archive", "Unpack it, or pipe one file in through unzip -p.")
