"""Getting at the one data file inside a zip or gzip archive."""

import gzip
import zipfile
import zlib
from io import BytesIO

from sdbt.data.formats.census import check_stream
from sdbt.data.formats.signatures import GZIP, ZIP
from sdbt.data.limits import check_unpacked_size
from sdbt.data.names import listed
from sdbt.errors import InputError


def unpack(content: bytes, source: str) -> bytes:
    """The packed file, if it is within the limits and of a format that is read.

    What is not packed comes back as it is, and so does a workbook, a zip itself.
    """
    try:
        if content.startswith(ZIP):
            return _from_zip(content, source)
        if content.startswith(GZIP):
            return _from_gzip(content, source)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError) as error:
        raise InputError(
            f"{source} is damaged or incomplete. Download or save it again."
        ) from error
    except RuntimeError as error:
        raise InputError(
            f"{source} has a password, or an unusual compression. Unpack it first."
        ) from error
    check_stream(BytesIO(content), source)
    return content


def member_names(archive: zipfile.ZipFile, source: str) -> list[str]:
    # zipfile never unpacks more than these declared sizes.
    check_unpacked_size(source, sum(member.file_size for member in archive.infolist()))
    return archive.namelist()


def _from_zip(content: bytes, source: str) -> bytes:
    with zipfile.ZipFile(BytesIO(content)) as archive:
        names = member_names(archive, source)
        if "xl/workbook.xml" in names or "content.xml" in names:
            return content
        if "xl/workbook.bin" in names:
            raise InputError(f"{source}: an xlsb workbook is not read. Save it as xlsx or CSV.")
        files = [name for name in names if not name.endswith(("/", ".DS_Store"))]
        files = [name for name in files if not name.startswith("__MACOSX/")]
        if len(files) != 1:
            raise InputError(
                f"{source} holds {listed(files) or 'nothing'}, not one file. "
                "Unpack it, and name the files that you want."
            )
        with archive.open(files[0]) as file:
            check_stream(file, source)
        return archive.read(files[0])


def _from_gzip(content: bytes, source: str) -> bytes:
    with gzip.open(BytesIO(content)) as file:
        check_stream(file, source)
        size = file.tell()
        file.seek(0)
        return file.read(size)
