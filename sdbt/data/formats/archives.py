"""Getting at the one data file inside a zip or gzip archive."""

import gzip
import zipfile
import zlib
from io import BytesIO

from sdbt.data.limits import MAX_UNPACKED_BYTES, check_unpacked_size
from sdbt.data.names import listed
from sdbt.errors import InputError

_PIECE_BYTES = 1 << 24


def unpack(content: bytes, source: str) -> bytes:
    """The packed file. Anything else comes back as it is, and so does a workbook, a zip itself."""
    try:
        if content.startswith(b"PK\x03\x04"):
            return _from_zip(content, source)
        return _from_gzip(content, source) if content.startswith(b"\x1f\x8b") else content
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError) as error:
        raise InputError(
            f"{source} is damaged or incomplete. Download or save it again."
        ) from error
    except RuntimeError as error:
        raise InputError(
            f"{source} has a password, or an unusual compression. Unpack it first."
        ) from error


def _from_zip(content: bytes, source: str) -> bytes:
    with zipfile.ZipFile(BytesIO(content)) as archive:
        # zipfile never unpacks more than these declared sizes.
        check_unpacked_size(source, sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            return content
        if "content.xml" in names or "xl/workbook.bin" in names:
            raise InputError(
                f"{source}: this kind of workbook is not read. Save it as xlsx or CSV."
            )
        files = [name for name in names if not name.endswith(("/", ".DS_Store"))]
        files = [name for name in files if not name.startswith("__MACOSX/")]
        if len(files) != 1:
            raise InputError(
                f"{source} holds {listed(files) or 'nothing'}, not one file. "
                "Unpack it, and name the files that you want."
            )
        return archive.read(files[0])


def _from_gzip(content: bytes, source: str) -> bytes:
    unpacked = BytesIO()
    with gzip.open(BytesIO(content)) as file:
        while unpacked.tell() <= MAX_UNPACKED_BYTES and (piece := file.read(_PIECE_BYTES)):
            unpacked.write(piece)
    check_unpacked_size(source, unpacked.tell())
    return unpacked.getvalue()
