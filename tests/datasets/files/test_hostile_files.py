"""Files that are made to exhaust the machine or to reach other files."""

import gzip
import struct
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest

DEPTH, BOMB = 10_000, 300 << 20
READ_ALL = """
import resource, sys
from pathlib import Path
import h5py, scipy.io, psutil
from eegtune.datasets import DataError
from eegtune.datasets.annotations import read_labels
from eegtune.datasets.files.sources import Source
from eegtune.datasets.formats import read_recording

cap = psutil.Process().memory_info().vms + (200 << 20)
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sorted(Path(sys.argv[1]).iterdir()):
    for read in (lambda: read_recording(Source(path)), lambda: read_labels(path)):
        try:
            read()
            print(path.name, "was read")
        except DataError as error:
            print(path.name, str(error).splitlines()[0])
"""
MAT = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"


def matrix(kind, shape, inside=b"", size=None):
    head = struct.pack("<IIII IIii HH4s", 6, 8, kind, 0, 5, 8, *shape, 1, 1, b"x")
    return struct.pack("<II", 14, len(head) + (size or len(inside))) + head + inside


def zeros(start, wbits):
    """Packed. After a full flush, one packed megabyte can stand for each of the others."""
    packer = zlib.compressobj(wbits=wbits)
    first = packer.compress(start) + packer.flush(zlib.Z_FULL_FLUSH)
    return first + (packer.compress(bytes(1 << 20)) + packer.flush(zlib.Z_FULL_FLUSH)) * (BOMB >> 20)


def write_bombs(folder):
    (folder / "bomb.csv.gz").write_bytes(gzip.compress(bytes(1 << 20)) * (BOMB >> 20))
    with zipfile.ZipFile(folder / "bomb.zip", "w") as archive:
        archive.writestr("a.csv", zeros(b"", -15))
        archive.filelist[0].compress_type, archive.filelist[0].file_size = zipfile.ZIP_DEFLATED, BOMB
    packed = zeros(matrix(6, (BOMB // 8, 1), struct.pack("<II", 9, BOMB), BOMB + 8), 15)
    (folder / "bomb.mat").write_bytes(MAT + struct.pack("<II", 15, len(packed)) + packed)
    with h5py.File(folder / "bomb.h5", "w") as file:
        file.create_dataset("x", (30_000, 30_000), "f4", chunks=True)
    (folder / "cells.mat").write_bytes(MAT + matrix(1, (1, 1), matrix(1, (30_000, 30_000))))


def write_deep(folder):
    (folder / "deep.json").write_text("[" * DEPTH + "]" * DEPTH)
    (folder / "deep.mat").write_bytes(
        MAT + b"".join(matrix(1, (1, 1), size=48 * n) for n in range(DEPTH)[::-1])
    )
    with h5py.File(folder / "deep.h5", "w") as file:
        group = file.create_group(None)
        for _ in range(DEPTH):
            (outer := file.create_group(None))["a"] = group
            group = outer
        file["a"] = group


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_they_are_refused_under_a_cap_on_memory(tmp_path):
    (folder := Path(tmp_path, "files")).mkdir()
    write_bombs(folder)
    write_deep(folder)
    with h5py.File(tmp_path / "other.h5", "w") as other, h5py.File(folder / "link.h5", "w") as file:
        other["x"] = np.ones((2, 99))
        file["x"] = h5py.ExternalLink(tmp_path / "other.h5", "x")
    with zipfile.ZipFile(folder / "path.zip", "w") as archive:
        archive.writestr("../a.csv", "1\n2\n")
    causes = {"bomb": "unpacks to more", "cells": "holds less", "deep": "nested more than"}
    causes |= {"link": "points into other files", "path": "leads out of the archive"}
    said = subprocess.check_output([sys.executable, "-c", READ_ALL, folder], text=True).splitlines()
    assert len(said) == 2 * len(list(folder.iterdir()))
    assert [line for line in said if causes[line.partition(".")[0]] not in line] == []
