"""Formats that people bring and linksim does not read: their names, and how to convert them."""

import re
from pathlib import Path

from ..errors import InputError

_SAVE = "numpy.save('H.npy', H)"
_CAPTURE = f"Extract the CSI with its tool's parser, such as csiread or CSIKit, then {_SAVE}"
_TRUSTED = "Loading it can run code, so nothing is unpickled. If you trust it, "
_TORCH = (
    "a PyTorch file",
    f"{_TRUSTED}use numpy.save('H.npy', torch.load(FILE, weights_only=True).numpy(force=True))",
)
_PICKLE = "a Python pickle", f"{_TRUSTED}load it as H in Python, then {_SAVE}"
_SPREADSHEET = "a spreadsheet", "Save the sheet as CSV"
_ARCHIVE = "a compressed file or an archive", "Unpack it first"
_JSON = "JSON", f"Load it with json.load, make a complex array H of it, then {_SAVE}"


def _raw(load: str, name: str = "raw IQ samples") -> tuple[str, str]:
    return (
        f"{name}, with no header to give a type or a shape",
        f"If these are channel gains, use H = {load}.reshape(-1, rx, tx), then {_SAVE}. "
        "If they are received samples, estimate the channel first",
    )


def _integers(kind: str) -> tuple[str, str]:
    return _raw(f"numpy.fromfile(FILE, '{kind}').astype(float).view(complex)")


_FLOATS = "numpy.fromfile(FILE, 'complex64')"
_BY_START = {
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\xa1\xb2\x3c\x4d": (
        "a pcap packet capture",
        _CAPTURE,
    ),
    rb"\n\r\r\n.{4}(\x4d\x3c\x2b\x1a|\x1a\x2b\x3c\x4d)": ("a pcapng packet capture", _CAPTURE),
    rb".*?\bCSI_DATA[,;\t][^\n]*\[": (
        "an ESP32 CSI log",
        "Its brackets hold an imaginary and a real part for each subcarrier. With those as the "
        f"rows of v, use H = v[:, 1::2] + 1j * v[:, ::2], {_SAVE}, and axes = ['block', 'tone'] "
        "with a select",
    ),
    rb"\x80\x02\x8a\x0al\xfc\x9cF": _TORCH,
    rb"\x80[\x02\x03][]}(c)]|\x80[\x04\x05]\x95|cnumpy[\w.]*\n|\([dl]p\d+\n": _PICKLE,
    rb".{4}\0{4}\{\".*\"data_offsets\"": (
        "a safetensors file",
        f"Take H from safetensors.numpy.load_file(FILE), then {_SAVE}",
    ),
    rb"\xd0\xcf\x11\xe0": _SPREADSHEET,
    rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": (
        _ARCHIVE
    ),
    rb"PAR1\x15": ("a Parquet table", "Use pandas.read_parquet(FILE).to_csv('H.csv')"),
    rb"ARROW1\0": ("an Arrow or Feather table", "Use pandas.read_feather(FILE).to_csv('H.csv')"),
    rb"CDF[\x01\x02\x05]": (
        "a classic netCDF file",
        "Use xarray.open_dataset(FILE).to_netcdf('H.nc', engine='h5netcdf')",
    ),
    rb"RIFF.{4}WAVE": ("a WAV recording", f"Estimate the channel H from its samples, then {_SAVE}"),
    rb"TDSm": ("a LabVIEW TDMS file", f"Read it as H with npTDMS, then {_SAVE}"),
    rb"SQLite format 3": ("an SQLite database", "Export the table as CSV"),
    rb"Octave-1-[LB]": ("Octave's binary format", "In Octave, use save -v7"),
    rb"\s*\{.*\"core:datatype\"": (
        "SigMF metadata",
        f"Read the samples with the sigmf package, estimate the channel H, then {_SAVE}",
    ),
    rb"(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*\"": _JSON,
}
_TEXT_BY_SUFFIX = {
    r"jsonl?": _JSON,
    r"s\d+p": ("a Touchstone file", f"Take H from skrf.Network(FILE).s, then {_SAVE}"),
}
_BINARY_BY_SUFFIX = {
    r"pth?|ckpt": _TORCH,
    r"pkl|pickle|p|joblib": _PICKLE,
    r"xls[xmb]?|ods|numbers": _SPREADSHEET,
    r"cfile|[cf]{2}32|c64|complex|iq|sigmf-data": _raw(_FLOATS),
    r"[cf]{2}64": _raw("numpy.fromfile(FILE, 'complex128')"),
    r"(sc|c[si])16": _integers("int16"),
    r"(sc|c[si])8": _integers("int8"),
    r"cu8": _raw("(numpy.fromfile(FILE, 'uint8') - 127.5).view(complex)"),
    r"csi": ("a PicoScenes capture", _CAPTURE),
    r"tfrecords?": ("a TFRecord file", f"Parse it as H with TensorFlow, then {_SAVE}"),
}
_INTEL_5300 = rb"[\0-\x02].\xbb"  # A record's length, and the code of a beamforming report.
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")


def check_start(path: Path, start: bytes) -> None:
    """Refuse a file that starts as a known foreign format does."""
    for signature, (name, advice) in _BY_START.items():
        if re.match(signature, start, re.DOTALL):
            raise _refusal(path, name, advice)


def check_is_table(path: Path, start: bytes) -> None:
    """Refuse a file that has no signature, and is no text table either."""
    is_binary = not _is_text(start)
    for suffix, (name, advice) in (_BINARY_BY_SUFFIX if is_binary else _TEXT_BY_SUFFIX).items():
        if re.fullmatch(suffix, path.suffix[1:].lower()):
            raise _refusal(path, name, advice)
    if is_binary and re.match(_INTEL_5300, start, re.DOTALL):
        raise _refusal(path, "an Intel 5300 CSI log", _CAPTURE)
    if is_binary:
        raise _refusal(path, *_raw(_FLOATS, "binary data, perhaps raw IQ samples"))


def archive_refusal(path: Path, members: list[str]) -> InputError:
    """For a zip file without a NumPy array."""
    if any(name.endswith("data.pkl") for name in members):
        return _refusal(path, *_TORCH)
    if {"[Content_Types].xml", "mimetype"} & set(members):
        return _refusal(path, *_SPREADSHEET)
    return _refusal(path, "a zip archive that holds no NumPy array", _ARCHIVE[1])


def _is_text(start: bytes) -> bool:
    encodings = ["latin-1"]
    if start.startswith((b"\xff\xfe", b"\xfe\xff")):
        encodings += ["utf-16", "utf-32"]
    elif 0 in start[:2]:
        encodings += ["utf-16-be" if start[0] == 0 else "utf-16-le"]
    return any(not _CONTROL.search(start.decode(name, "replace")) for name in encodings)


def _refusal(path: Path, name: str, advice: str) -> InputError:
    return InputError(
        f"{path} is {name}. linksim reads CSV, .npy, .npz, MATLAB .mat, HDF5 and Octave text. "
        + advice
    )
