"""Small slides in the scanners' own layouts, as OpenSlide's documentation and DICOM describe them.

Each writer takes RGB pixels whose sides are multiples of twice `TILE`, and returns the slide's path.
"""

import io
import re
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import tifffile
from PIL import Image as Pillow
from slides import reduced

TILE = 32
MICROMETRES = 0.25
VENDORS = [
    "aperio",
    "aperio_ycbcr",
    "aperio_rgb",
    "philips",
    "leica",
    "ventana",
    "hamamatsu",
    "mirax",
    "dicom",
]
"""The names of the writers below that stand for a scanner."""


def tiles_of(pixels):
    """By row and column."""
    places = np.ndindex(len(pixels) // TILE, pixels.shape[1] // TILE)
    return {(r, c): pixels[r * TILE :, c * TILE :][:TILE, :TILE].copy() for r, c in places}


def add_page(writer, pixels, gaps=(), encode=zlib.compress, compression="zlib", **tags):
    """The tiles in the rows and columns of `gaps` are left out."""
    stored = (b"" if place in gaps else encode(tile) for place, tile in tiles_of(pixels).items())
    tags = {"photometric": "rgb" if pixels.ndim == 3 else "minisblack", "metadata": None} | tags
    writer.write(
        stored, shape=pixels.shape, dtype=pixels.dtype, tile=(TILE, TILE), compression=compression, **tags
    )


def plain(pixels, gaps=(), name="plain.tif", **tags):
    dots = {"resolution": (1e4 / MICROMETRES,) * 2, "resolutionunit": "CENTIMETER"}
    with tifffile.TiffWriter(name) as writer:
        add_page(writer, pixels, gaps, **dots, **tags)
        add_page(writer, reduced(pixels, 2), subfiletype=1, **tags)
    return Path(name)


def aperio(pixels, gaps=(), gaps_above=(), size=MICROMETRES, **coding):
    about = f"Aperio Image Library v11\n{pixels.shape[1]}x{len(pixels)}|AppMag = 40|MPP = {size}"
    with tifffile.TiffWriter("aperio.svs") as writer:
        add_page(writer, pixels, gaps, description=about, **coding)
        writer.write(reduced(pixels, 8), description=about, metadata=None)
        add_page(writer, reduced(pixels, 2), gaps_above, description=about, **coding)
    return Path("aperio.svs")


def aperio_ycbcr(pixels, gaps=()):
    def encode(tile):
        planes = np.asarray(Pillow.fromarray(tile).convert("YCbCr"))
        return imagecodecs.jpeg2k_encode(planes, codecformat="J2K", mct=False)

    return aperio(pixels, gaps, encode=encode, compression=33003)


def subsampled_jpeg2000(tile):
    """YCbCr 4:2:2. Each plane is encoded alone as one packet, and the three get one header."""
    planes = np.asarray(Pillow.fromarray(tile).convert("YCbCr"))
    streams = []
    for plane in (planes[..., 0], planes[:, ::2, 1], planes[:, ::2, 2]):
        Pillow.fromarray(plane).save(stream := io.BytesIO(), "JPEG2000", no_jp2=True, num_resolutions=1)
        streams.append(stream.getvalue())
    packets = b"".join(each[each.index(b"\xff\x93") + 2 : -2] for each in streams)
    luma = streams[0]
    sizes = struct.pack(">H", 47) + luma[6:40] + bytes([0, 3, 7, 1, 1, 7, 2, 1, 7, 2, 1])
    start_of_tile = struct.pack(">HHHIBBH", 0xFF90, 10, 0, 14 + len(packets), 0, 1, 0xFF93)
    return luma[:4] + sizes + luma[45 : luma.index(b"\xff\x90")] + start_of_tile + packets + b"\xff\xd9"


def aperio_subsampled(pixels):
    return aperio(pixels, encode=subsampled_jpeg2000, compression=33003)


def aperio_rgb(pixels):
    return aperio(pixels, encode=lambda t: imagecodecs.jpeg2k_encode(t, codecformat="J2K"), compression=33005)


def philips(pixels, gaps=(), height=MICROMETRES, padding=(0, 0)):
    """Its smaller level has so many rows and columns of `padding`. A spacing names the height first."""
    spacings = [
        f'<Attribute Name="DICOM_PIXEL_SPACING">"{height * n / 1e3}" "{MICROMETRES * n / 1e3}"</Attribute>'
        for n in (1, 2)
    ]
    levels = "".join(f'<DataObject ObjectType="PixelDataRepresentation">{s}</DataObject>' for s in spacings)
    about = (
        '<?xml version="1.0"?><DataObject ObjectType="DPUfsImport"><Attribute Name="PIM_DP_SCANNED_IMAGES">'
        '<Array><DataObject ObjectType="DPScannedImage"><Attribute Name="PIM_DP_IMAGE_TYPE">WSI</Attribute>'
        f'{spacings[0]}<Attribute Name="PIIM_PIXEL_DATA_REPRESENTATION_SEQUENCE"><Array>{levels}</Array>'
        "</Attribute></DataObject></Array></Attribute></DataObject>"
    )
    padded = np.pad(reduced(pixels, 2), [(0, padding[0]), (0, padding[1]), (0, 0)])
    with tifffile.TiffWriter("philips.tiff") as writer:
        add_page(writer, pixels, gaps, description=about, software="Philips DP v1.0")
        add_page(writer, padded, software="Philips DP v1.0", subfiletype=1)
    return Path("philips.tiff")


def leica(pixels, second_at=None):
    """The scan lies at (400, 200) on the glass, after an overview. A smaller one may lie elsewhere."""
    nm = round(1000 * MICROMETRES)
    glass = 1024 * nm
    images = [([np.full((TILE, TILE, 3), 200, np.uint8)], (0, 0), glass // TILE)]
    images.append(([pixels, reduced(pixels, 2)], (400, 200), nm))
    if second_at:
        images.append(([pixels[:64, :64], reduced(pixels[:64, :64], 2)], second_at, nm))
    about, pages = "", []
    for levels, (x, y), step in images:
        about += "<image><pixels>"
        for number, level in enumerate(levels):
            about += (
                f'<dimension sizeX="{level.shape[1]}" sizeY="{len(level)}" r="{number}" ifd="{len(pages)}"/>'
            )
            pages.append((level, 1e7 / step / 2**number))
        height, width = np.multiply(levels[0].shape[:2], step)
        about += (
            f'</pixels><view sizeX="{width}" sizeY="{height}" offsetX="{x * nm}" offsetY="{y * nm}"/>'
            "<scanSettings><objectiveSettings><objective>40</objective></objectiveSettings>"
            "<illuminationSettings><illuminationSource>brightfield</illuminationSource>"
            "</illuminationSettings></scanSettings></image>"
        )
    about = (
        '<?xml version="1.0"?><scn xmlns="http://www.leica-microsystems.com/scn/2010/10/01">'
        f'<collection sizeX="{glass}" sizeY="{glass}">{about}</collection></scn>'
    )
    with tifffile.TiffWriter("leica.scn", bigtiff=True) as writer:
        for number, (level, dots) in enumerate(pages):
            tags = {"resolution": (dots, dots), "resolutionunit": "CENTIMETER"}
            add_page(writer, level, description=None if number else about, **tags)
    return Path("leica.scn")


def ventana(pixels):
    """Neighbouring tiles overlap by half. They are numbered from the bottom left, to and fro."""
    step = TILE // 2
    down, across = np.array(pixels.shape[:2]) // step - 1
    stored = np.vstack(
        [
            np.hstack([pixels[r * step :, c * step :][:TILE, :TILE] for c in range(across)])
            for r in range(down)
        ]
    )
    numbers = np.arange(1, down * across + 1).reshape(down, across)
    numbers[1::2] = numbers[1::2, ::-1]
    joints = [
        ("RIGHT", a, b, step, 0) for a, b in zip(numbers[:, :-1].flat, numbers[:, 1:].flat, strict=True)
    ]
    joints += [("UP", a, b, 0, step) for a, b in zip(numbers[:-1].flat, numbers[1:].flat, strict=True)]
    joint = (
        '<TileJointInfo Direction="{}" Tile1="{}" Tile2="{}" OverlapX="{}" OverlapY="{}" Confidence="99"/>'
    )
    stitching = (
        f'<EncodeInfo><SlideStitchInfo><ImageInfo AOIScanned="1" Width="{TILE}" Height="{TILE}" '
        f'NumRows="{down}" NumCols="{across}" Pos-X="0" Pos-Y="0">{"".join(joint.format(*j) for j in joints)}'
        '</ImageInfo></SlideStitchInfo><AoiOrigin><AOI0 OriginX="0" OriginY="0"/></AoiOrigin></EncodeInfo>'
    )
    scanner = f'<iScan Magnification="40" ScanRes="{MICROMETRES}"/>'
    small = np.pad(reduced(stored, 2), [(0, step), (0, step), (0, 0)], "edge")

    def xmp(text):
        return [(700, "B", len(text), text.encode(), True)]

    with tifffile.TiffWriter("ventana.bif", bigtiff=True) as writer:
        writer.write(pixels[:20, :20], description="Label Image", metadata=None, extratags=xmp(scanner))
        add_page(writer, stored, description="level=0 mag=40 quality=95", extratags=xmp(stitching))
        add_page(writer, small, description="level=1 mag=20 quality=95")
    return Path("ventana.bif")


def hamamatsu(pixels):
    """Each level is one JPEG with restart markers, in a TIFF whose offsets have 64 bits."""
    content, link = bytearray(b"II*\0" + bytes(8)), 4
    for factor in (1, 2):
        level, encoded = reduced(pixels, factor), io.BytesIO()
        Pillow.fromarray(level).save(encoded, "JPEG", quality=100, subsampling=0, restart_marker_blocks=4)
        jpeg = encoded.getvalue()
        first = jpeg.index(b"\xff\xda") + 14
        starts = [first] + [first + each.end() for each in re.finditer(rb"\xff[\xd0-\xd7]", jpeg[first:])]
        dots = round(1e4 / MICROMETRES / factor), 1
        tags = {
            256: (4, "I", [level.shape[1]]), 257: (4, "I", [len(level)]), 258: (3, "H", [8] * 3),
            259: (3, "H", [7]), 262: (3, "H", [6]), 271: (2, "B", b"Hamamatsu\0"),
            273: (4, "I", [len(content)]), 277: (3, "H", [3]), 278: (4, "I", [len(level)]),
            279: (4, "I", [len(jpeg)]), 282: (5, "I", dots), 283: (5, "I", dots), 296: (3, "H", [3]),
            65420: (4, "I", [1]), 65421: (11, "f", [40 / factor]), 65424: (9, "i", [0]),
            65426: (4, "I", starts),
        }  # fmt: skip
        content += jpeg
        entries = b""
        for code, (kind, letter, values) in tags.items():
            value = struct.pack(f"<{len(values)}{letter}", *values)
            if len(value) > 4:
                content += value
                value = struct.pack("<I", len(content) - len(value))
            entries += struct.pack("<HHI4s", code, kind, 1 if kind == 5 else len(values), value)
        struct.pack_into("<Q", content, link, len(content))
        content += struct.pack("<H", len(tags)) + entries
        link = len(content)
        content += bytes(8 + 4 * len(tags))
    Path("hamamatsu.ndpi").write_bytes(content)
    return Path("hamamatsu.ndpi")


def mirax(pixels, gaps=(), name="mirax"):
    """The scan begins two tiles down and four across on its canvas, whose colour is (250, 240, 230)."""
    (folder := Path(name)).mkdir()
    down, across = np.array(pixels.shape[:2]) // TILE + [4, 6]
    index = bytearray(b"01.02slide" + struct.pack("<4i", 18, 0, 0, 0))
    data, sections = b"", ""
    for level in range(2):
        factor, items = 2**level, []
        for (row, column), tile in tiles_of(reduced(pixels, factor)).items():
            if level or (row, column) not in gaps:
                png = imagecodecs.png_encode(tile)
                items += [(row * factor + 2) * across + column * factor + 4, len(data), len(png), 0]
                data += png
        struct.pack_into("<i", index, 18 + 4 * level, len(index))
        index += struct.pack(f"<{4 + len(items)}i", 0, len(index) + 8, len(items) // 4, 0, *items)
        sections += (
            f"[LEVEL_{level}]\nIMAGE_CONCAT_FACTOR={level}\nOVERLAP_X=0\nOVERLAP_Y=0\nIMAGE_FORMAT=PNG\n"
            f"MICROMETER_PER_PIXEL_X={MICROMETRES * factor}\nMICROMETER_PER_PIXEL_Y={MICROMETRES * factor}\n"
            f"IMAGE_FILL_COLOR_BGR={0xE6F0FA}\nDIGITIZER_WIDTH={TILE}\nDIGITIZER_HEIGHT={TILE}\n"
        )
    (folder / "Slidedat.ini").write_text(
        f"[GENERAL]\nSLIDE_ID=slide\nIMAGENUMBER_X={across}\nIMAGENUMBER_Y={down}\nOBJECTIVE_MAGNIFICATION=40\n"
        "[HIERARCHICAL]\nINDEXFILE=Index.dat\nHIER_COUNT=1\nNONHIER_COUNT=0\nHIER_0_NAME=Slide zoom level\n"
        "HIER_0_COUNT=2\nHIER_0_VAL_0_SECTION=LEVEL_0\nHIER_0_VAL_1_SECTION=LEVEL_1\n"
        f"[DATAFILE]\nFILE_COUNT=1\nFILE_0=Data0000.dat\n{sections}"
    )
    (folder / "Index.dat").write_bytes(index)
    (folder / "Data0000.dat").write_bytes(data)
    Pillow.fromarray(reduced(pixels, 8)).save(f"{name}.mrxs", "JPEG")
    return Path(f"{name}.mrxs")


def dicom(pixels, name="dicom", series="1.2.3"):
    """A file for each level, with a frame for each tile."""
    (folder := Path(name)).mkdir(exist_ok=True)
    for factor in (1, 2):
        level = reduced(pixels, factor)
        tiles = list(tiles_of(level).values())
        measures, shared, data = pydicom.Dataset(), pydicom.Dataset(), pydicom.Dataset()
        measures.PixelSpacing = [MICROMETRES * factor / 1e3] * 2
        shared.PixelMeasuresSequence = [measures]
        data.set_pixel_data(np.stack(tiles), "RGB", 8)
        data.SOPClassUID = pydicom.uid.VLWholeSlideMicroscopyImageStorage
        data.SeriesInstanceUID, data.SOPInstanceUID = series, f"{series}.{factor}"
        data.ImageType = ["ORIGINAL", "PRIMARY", "VOLUME", "NONE"]
        data.DimensionOrganizationType = "TILED_FULL"
        data.TotalPixelMatrixRows, data.TotalPixelMatrixColumns = level.shape[:2]
        data.SharedFunctionalGroupsSequence = [shared]
        data.save_as(folder / f"{series}.{factor}.dcm", enforce_file_format=True)
    return folder
