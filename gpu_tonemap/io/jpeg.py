"""JPEG, through libjpeg-turbo."""

from typing import BinaryIO

import numpy as np

from gpu_tonemap.errors import InputError
from gpu_tonemap.io import exif, icc, jpeg_segments
from gpu_tonemap.io.encoding import SRGB
from gpu_tonemap.io.jpeg_segments import APP1, APP2, APP14, Segments
from gpu_tonemap.io.samples import Output, rescale, split
from gpu_tonemap.io.stored import Source, Stored, truncated

QUALITY = 92
_ICC = b"ICC_PROFILE\0"
_LONGEST_SIDE = 65_500


def parse(source: Source) -> Stored:
    segments = jpeg_segments.read(source.data)
    marker, depth, height, width, channels = segments.frame()
    # Huffman coding spends at least a bit on each 8×8 block; arithmetic coding has no such floor.
    source.check_holds(width, height, width * height / 512 if marker < 0xC8 else 0)
    profile = b"".join(part[2:] for part in sorted(c for _, c in segments.all(APP2, _ICC))) or None

    def decode(_: bool) -> np.ndarray:
        pixels = decode_stream(source.read(), segments)
        if channels == 4:
            # Adobe's programs, the source of nearly all CMYK files, store the inks inverted.
            inverted = segments.first(APP14, b"Adobe") is not None
            return icc.cmyk_to_srgb(~pixels if inverted else pixels, profile)
        return pixels

    return Stored(
        width=width,
        height=height,
        samples=f"{depth} bit" + (" CMYK" if channels == 4 else ""),
        encoding=SRGB if icc.is_for(profile, b"CMYK") or channels == 4 else icc.encoding(profile),
        decode=decode,
        exif=segments.first(APP1, exif.PREFIX),
    )


def decode_stream(stream: bytes, segments: Segments) -> np.ndarray:
    import imagecodecs

    # libjpeg would fill the missing part with grey.
    if stream.find(jpeg_segments.END, segments.scan) < 0:
        raise truncated()
    _, depth, _, _, channels = segments.frame()
    pixels = imagecodecs.jpeg8_decode(stream, outcolorspace="CMYK" if channels == 4 else None)
    return pixels if depth == 8 * pixels.itemsize else rescale(pixels, depth, 16)


def encode(output: Output, file: BinaryIO) -> None:
    output.choose_depth(8, 8)
    if max(output.image.shape) > _LONGEST_SIDE:
        raise InputError(f"a JPEG is at most {_LONGEST_SIDE:,} pixels wide and high")
    file.write(encode_tagged(split(output.srgb(8, alpha=False))[0], output))


def encode_tagged(codes: np.ndarray, output: Output) -> bytes:
    """An sRGB JPEG with the output's quality and camera data."""
    camera = output.exif
    if camera and len(exif.PREFIX + camera) > jpeg_segments.LONGEST:
        camera = exif.from_tiff(camera)
        fits = camera and len(exif.PREFIX + camera) <= jpeg_segments.LONGEST
        output.warn(f"the EXIF data is too long for a JPEG, so {'part of ' if fits else ''}it is left out")
        camera = camera if fits else None
    segments = [jpeg_segments.pack(APP1, exif.PREFIX + camera)] if camera else []
    segments.append(jpeg_segments.pack(APP2, _ICC + b"\1\1" + icc.srgb_profile()))
    return jpeg_segments.insert(encode_stream(codes, output.quality or QUALITY), segments)


def encode_stream(codes: np.ndarray, quality: int) -> bytes:
    import imagecodecs

    subsampling = "444" if quality >= 90 else "420"
    return bytes(
        imagecodecs.jpeg8_encode(np.ascontiguousarray(codes), level=quality, subsampling=subsampling)
    )
