"""Formats that engineers have and that are not read. Each is refused by its name, with what to export instead."""

import re
import zipfile
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError


@dataclass(frozen=True)
class Unsupported:
    name: str
    remedy: str
    magic: bytes = b""  # a pattern for the file's start
    suffixes: str = ""  # these count only once the file has proved to be nothing that can be read

    def refusal(self, path: Path) -> InputError:
        return InputError(f"{path} is {self.name}, which deltaflux does not read. {self.remedy}.")


_SCOPE = "Save the waveforms as CSV, on the instrument or in its PC software"
_BUS = "Decode the signals with their DBC file, and export them as MDF or CSV"
_UNPACK = "Unpack it, and give the log inside"
_NUMBERS = "Export the samples themselves as CSV"
_ZIP = Unsupported("a ZIP archive", _UNPACK)
_FORMATS = (
    Unsupported(
        "a SPICE raw file",
        "Export the traces as text: File > Export data as text in LTspice, or wrdata in ngspice",
        rb"(?s)Title:.{0,2000}\nPlotname:|(\xff\xfe)?T\0i\0t\0l\0e\0:\0.{0,3000}P\0l\0o\0t\0n\0a\0m\0e\0",
        ".qraw .tr0",
    ),
    Unsupported("a Tektronix waveform", _SCOPE, rb"(\x0f\x0f|\xf0\xf0):WFM#|:WFMP(RE)?:|:WFMOUTPRE:", ".isf .tss"),
    Unsupported("a Keysight waveform", _SCOPE, rb"(?s)AG(01|03|10).{4}.\0\0\0"),
    Unsupported("a Rigol waveform", _SCOPE, rb"RG0[1-3]"),
    Unsupported("a LeCroy waveform", _SCOPE, rb"(?s).{0,24}WAVEDESC"),
    Unsupported("a Yokogawa waveform", "Export it as CSV in Xviewer or IS8000", rb"%WDF", ".wdf .wvf"),
    Unsupported("a PicoScope file", "Save it as CSV or MAT in PicoScope", suffixes=".psdata"),
    Unsupported("an oscilloscope's waveform", _SCOPE, suffixes=".wfm .trc .mem"),
    Unsupported("a Saleae capture", "Export it as CSV in Logic", rb"<SALEAE>", ".sal .logicdata"),
    Unsupported("a sigrok session", "Export it as CSV in PulseView", suffixes=".sr"),
    Unsupported("a Dewesoft recording", "Export it as MDF, MAT or CSV in DewesoftX", suffixes=".dxd .dxz .d7d .d7z"),
    Unsupported("a DEWETRON recording", "Export it as MDF, MAT or CSV in OXYGEN", suffixes=".dmd"),
    Unsupported("a dSPACE recording", "Export it as MAT or MDF in ControlDesk", suffixes=".idf"),
    Unsupported("an HBM Perception recording", "Export it as MDF, MAT or CSV in Perception", suffixes=".pnrf .nrf"),
    Unsupported("an imc FAMOS file", "Export it as MDF or CSV in FAMOS", rb"\|CF,\d,\d|\|imc3"),
    Unsupported("a DIAdem TDM file", "Save it as TDMS", suffixes=".tdm .tdx"),
    Unsupported("the index of a TDMS file", "Give the .tdms file beside it", rb"TDSh"),
    Unsupported("a TwinCAT Scope file", "Export it as CSV or TDMS in Scope View", suffixes=".svd .svdx"),
    Unsupported("a Simulink Data Inspector session", "Export the run to a MAT file", suffixes=".mldatx"),
    Unsupported("a simulation model", "Run it, and save its signals as MAT or CSV", suffixes=".slx .fmu"),
    Unsupported("a PSIM result", "Save it as CSV in Simview", suffixes=".smv"),
    Unsupported("a Vector BLF bus log", _BUS, rb"LOGG.\0\0\0", ".blf"),
    Unsupported("a CAN bus log", _BUS, rb"date .*\nbase (hex|dec)|;\$FILEVERSION|\(\d+\.\d+\) \w+ [0-9A-F]+#"),
    Unsupported("a network capture", _NUMBERS, rb"\xd4\xc3\xb2\xa1|\x0a\x0d\x0d\x0a", ".pcap .pcapng"),
    Unsupported("a ROS bag", "Export the topic as CSV", rb"#ROSBAG|\x89MCAP"),
    Unsupported("a WAV file", "It holds no scale, so export amperes as CSV or MAT", rb"(?s)(RIFF|RF64).{4}WAVE"),
    Unsupported("an SQLite database", "Export the table as CSV", rb"SQLite format 3\0"),
    Unsupported("a NetCDF 3 file", "Save it as NetCDF 4 or CSV", rb"CDF[\x01\x02\x05]"),
    Unsupported("a Python pickle", "Loading one can run code, so save the table as Parquet", suffixes=".pkl .pickle"),
    Unsupported("an R data file", "Save the table with write.csv", suffixes=".rds .rdata .rda"),
    Unsupported("an Origin project", "Export the worksheet as CSV", rb"CPYU?A \d", ".opj .opju"),
    Unsupported("an Apple Numbers file", "Export it as xlsx or CSV", suffixes=".numbers"),
    Unsupported("a JSON document", _NUMBERS, rb'\s*(\[\s*[\[{]|\{\s*"[^"\n]*"\s*:\s*\[\s*-?\d[^]]{200})', ".json"),
    Unsupported("an XML or HTML document", _NUMBERS, rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html)", ".xml .html"),
    Unsupported("a PDF document", _NUMBERS, rb"%PDF-\d"),
    Unsupported("a text document or a presentation", _NUMBERS, rb"\{\\rtf", ".doc .docx .odt .ppt .pptx"),
    Unsupported("a picture", _NUMBERS, rb"\x89PNG|\xff\xd8\xff[\xe0\xe1\xdb]|GIF8[79]a", ".bmp .tif .tiff .fig"),
    Unsupported("a 7-Zip or RAR archive", _UNPACK, rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07"),
    Unsupported("a tar archive", _UNPACK, rb"(?s).{257}ustar", ".tgz"),
    Unsupported("a Zstandard or LZ4 archive", _UNPACK, rb"\x28\xb5\x2f\xfd|\x04\x22\x4d\x18"),
    Unsupported(
        "a Git LFS pointer", "Fetch the log with git lfs pull", rb"version https://git-lfs\.github\.com/spec/v1"
    ),
)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def by_magic(head: bytes) -> Unsupported | None:
    return next((each for each in _FORMATS if each.magic and re.match(each.magic, head)), None)


def by_suffix(path: Path) -> Unsupported | None:
    return next((each for each in _FORMATS if path.suffix.lower() in each.suffixes.split()), None)


def zip_reader(path: Path) -> str:
    """The reader of a ZIP file. Raises InputError if it holds neither arrays nor a spreadsheet."""
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if all(name.endswith(".npy") for name in names):
        return "numpy_files"
    if _WORKBOOK_PARTS.isdisjoint(name.lower().replace("\\", "/") for name in names):
        raise _ZIP.refusal(path)
    return "workbook"
