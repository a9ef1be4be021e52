"""TIFF. tifffile reads the structure and most pixels; libtiff decodes the log encodings and writes."""

from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from gpu_tonemap import spaces
from gpu_tonemap.errors import unknown
from gpu_tonemap.io import encoding, exif, formats, icc, ifd, samples
from gpu_tonemap.io.encoding import Encoding
from gpu_tonemap.io.png import DEFLATE_LIMIT
from gpu_tonemap.io.samples import Output
from gpu_tonemap.io.stored import RefusalError, Source, Stored, truncated

_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _CMYK, _YCBCR, _LOG_L, _LOG_LUV = 0, 1, 2, 3, 5, 6, 32844, 32845
_COLOURS = {_WHITE_IS_ZERO: 1, _GREY: 1, _RGB: 3, _PALETTE: 1, _CMYK: 4, _YCBCR: 3, _LOG_L: 1, _LOG_LUV: 3}
_MOSAIC, _LINEAR_RAW, _DNG_VERSION = 32803, 34892, 50706
_PIXAR_LOG, _JPEGS = 32909, (6, 7, 34892)
_PREMULTIPLIED, _STRAIGHT = 1, 2
# By compression, a ratio that it cannot exceed.
_BEST_RATIOS = {1: 1, 5: 2600, 8: DEFLATE_LIMIT, 32946: DEFLATE_LIMIT, 32773: 64, 34676: 100, 34677: 2}


def parse(source: Source) -> Stored:
    import tifffile

    _check_first_directory(source)
    source.file.seek(0)
    tiff: Any = tifffile.TiffFile(source.file)
    if _is_raw(tiff.pages.first):
        return formats.RAW.module.parse(source)
    pages = {str(n): page for n, page in enumerate((p for p in tiff.pages if not p.is_reduced), start=1)}
    pages = pages or {"1": tiff.pages.first}
    name = "1" if source.layer is None else str(source.layer)
    if name not in pages:
        raise unknown("page", name, pages)
    page = pages[name]
    _check(page, source)
    extras = page.extrasamples[:1] if page.samplesperpixel > _COLOURS[page.photometric] else (0,)
    is_float = page.dtype.kind == "f" or page.compression == _PIXAR_LOG
    # A fourth channel that is not declared at all is alpha by custom.
    alpha_kind = extras[0] if extras else _PREMULTIPLIED if is_float else _STRAIGHT
    return Stored(
        width=page.imagewidth,
        height=page.imagelength,
        samples=_describe(page),
        encoding=_encoding(page),
        decode=lambda _: _decode(page, source, has_alpha=bool(alpha_kind)),
        has_alpha=bool(alpha_kind),
        premultiplied=alpha_kind == _PREMULTIPLIED,
        exif=None if tiff.is_bigtiff else exif.from_tiff(source.data),
        orientation=int(value) if (value := page.tags.valueof(274)) in range(1, 9) else 1,
        layers=tuple(pages) if len(pages) > 1 or source.layer is not None else (),
        layer=name if len(pages) > 1 else None,
    )


def _check_first_directory(source: Source) -> None:
    """libtiff puts the directory last, so that is what a truncated file lacks."""
    if b"*" in source.data[2:4] and ifd.first_offset(source.data) >= len(source.data):
        raise truncated()


def _is_raw(page: Any) -> bool:
    if _DNG_VERSION in page.tags:
        return True
    return any(p.photometric in (_MOSAIC, _LINEAR_RAW) for p in (page, *(page.pages or ())))


def _check(page: Any, source: Source) -> None:
    width, height = page.imagewidth, page.imagelength
    if page.photometric not in _COLOURS or (page.photometric == _YCBCR and page.compression not in _JPEGS):
        raise RefusalError(
            f"its colour model {getattr(page.photometric, 'name', page.photometric)} is not supported"
        )
    is_log = page.photometric in (_LOG_L, _LOG_LUV)
    if page.dtype is None or (page.dtype.kind not in "buf" and not is_log) or page.imagedepth != 1:
        raise RefusalError("it holds signed integers, complex numbers or a volume, and not a picture")
    bits = np.broadcast_to(page.bitspersample, page.samplesperpixel).sum()
    source.check_holds(
        width, height, width * height * int(bits) / 8 / _BEST_RATIOS.get(page.compression, np.inf)
    )
    if page.is_tiled:
        source.check_size(page.tilewidth, page.tilelength)
    ends = [start + length for start, length in zip(page.dataoffsets, page.databytecounts, strict=True)]
    if len(ends) < np.prod(page.chunked) or max(ends) > len(source.data) or not any(page.databytecounts):
        raise truncated()


def _describe(page: Any) -> str:
    if page.photometric in (_LOG_L, _LOG_LUV):
        return (
            "LogL"
            if page.photometric == _LOG_L
            else "LogLuv 24"
            if page.compression == 34677
            else "LogLuv 32"
        )
    if page.compression == _PIXAR_LOG:
        return "Pixar log"
    return samples.describe(page.dtype) if page.dtype.kind == "f" else f"{page.bitspersample} bit"


def _encoding(page: Any) -> Encoding:
    if page.photometric == _LOG_LUV:
        return encoding.linear(spaces.XYZ)
    if page.photometric == _LOG_L or page.compression == _PIXAR_LOG:
        return encoding.LINEAR
    if page.photometric == _CMYK:
        return encoding.SRGB
    if page.dtype.kind == "f":
        return replace(icc.encoding(page.iccprofile), hdr=True) if page.iccprofile else encoding.LINEAR
    return icc.encoding(page.iccprofile)


def _decode(page: Any, source: Source, *, has_alpha: bool) -> np.ndarray:
    import imagecodecs

    if page.photometric in (_LOG_L, _LOG_LUV):
        return imagecodecs.tiff_decode(source.read(), index=page.index)
    planes = page.asarray(squeeze=False)[:, 0]  # separate samples, rows, columns, interleaved samples
    pixels = planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, -1)
    colours = _COLOURS[page.photometric]
    pixels = pixels[..., : colours + has_alpha]
    if page.photometric == _PALETTE:
        palette = page.colormap.T if page.colormap.max() > 255 else page.colormap.T * 257
        return palette.astype(np.uint16)[pixels[..., 0].astype(np.intp)]
    if pixels.dtype.kind == "b":
        pixels = pixels * np.uint8(255)
    elif pixels.dtype.kind == "u" and page.bitspersample < 8 * pixels.itemsize <= 16:
        pixels = samples.rescale(pixels, page.bitspersample, 8 * pixels.itemsize)
    elif pixels.dtype.kind == "u" and page.bitspersample < 8 * pixels.itemsize:
        pixels = (pixels / (2**page.bitspersample - 1)).astype(np.float32)
    if page.photometric == _WHITE_IS_ZERO:
        pixels[..., 0] = ~pixels[..., 0] if pixels.dtype.kind == "u" else 1 - pixels[..., 0]
    if page.photometric == _CMYK:
        return np.dstack([icc.cmyk_to_srgb(pixels[..., :4], page.iccprofile), pixels[..., 4:]])
    return pixels


def encode(output: Output, file: BinaryIO) -> None:
    import imagecodecs

    depth = output.choose_depth(32 if output.is_float or output.hdr else 8 * output.image.itemsize, 8, 16, 32)
    rgb_or_rgba = samples.as_light(output.image) if depth == 32 else output.srgb(depth)
    pixels = np.ascontiguousarray(samples.split(rgb_or_rgba)[0] if rgb_or_rgba.shape[2] == 1 else rgb_or_rgba)
    is_big = pixels.nbytes > 2**32 - 2**26
    tiff = imagecodecs.tiff_encode(
        pixels,
        level=1,
        bigtiff=is_big,
        byteorder=ifd.byte_order(output.exif) if output.exif else "<",
        photometric="rgb",
        planarconfig="contig",
        extrasample=(_PREMULTIPLIED if depth == 32 else _STRAIGHT) if pixels.shape[2] == 4 else None,
        compression=imagecodecs.TIFF.COMPRESSION.ADOBE_DEFLATE,
        predictor=True,
        iccprofile=icc.linear_profile() if depth == 32 else icc.srgb_profile(),
    )
    if output.exif and is_big:
        output.warn("the EXIF data is left out of a TIFF of this size")
    file.write(exif.attach_to_tiff(bytes(tiff), output.exif) if output.exif and not is_big else tiff)
