"""From device memory to an OpenGL texture without a visit to the host: a pixel buffer that CUDA maps.

CuPy has no OpenGL interop, so this goes through cuda-bindings. Registering a buffer fails under WSL2, with
software OpenGL, and when another GPU drives the monitor. This path has been tested with stand-ins only.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from OpenGL import GL

from gpu_tonemap.compute import Array

_STREAM = 0  # the default stream, on which the painter's thread works too


class InteropError(Exception):
    """The picture has to take the way through the host."""


class PixelBuffer:
    """Use it with the picture's GPU as the current one."""

    def __init__(self) -> None:
        try:
            self._cuda = import_module("cuda.bindings.runtime")
        except ImportError as error:
            raise InteropError("cuda-bindings is not installed") from error
        self._buffer = int(GL.glGenBuffers(1))
        self._resource: Any = None
        self._capacity = 0

    def _call(self, function: str, *arguments: object) -> list[Any]:
        """Every function of the runtime returns its status first."""
        try:
            status, *results = getattr(self._cuda, function)(*arguments)
        except RuntimeError as error:  # a library or a symbol is missing
            raise InteropError(f"{function}: {error}") from error
        if status != self._cuda.cudaError_t.cudaSuccess:
            self._cuda.cudaGetLastError()  # or a later call would report it again
            raise InteropError(f"{function}: {status.name}")
        return results

    @contextmanager
    def holding(self, picture: Array) -> Iterator[None]:
        """Within the block, OpenGL unpacks from a copy of `picture`, a contiguous device array."""
        GL.glBindBuffer(GL.GL_PIXEL_UNPACK_BUFFER, self._buffer)
        try:
            if picture.nbytes > self._capacity:
                self._grow(picture.nbytes)
            self._call("cudaGraphicsMapResources", 1, self._resource, _STREAM)
            try:
                # The address may differ at every mapping.
                address, _ = self._call("cudaGraphicsResourceGetMappedPointer", self._resource)
                kind = self._cuda.cudaMemcpyKind.cudaMemcpyDeviceToDevice
                self._call("cudaMemcpyAsync", address, picture.data.ptr, picture.nbytes, kind, _STREAM)
            finally:
                # This also makes OpenGL wait for the copy.
                self._call("cudaGraphicsUnmapResources", 1, self._resource, _STREAM)
            yield
        finally:
            GL.glBindBuffer(GL.GL_PIXEL_UNPACK_BUFFER, 0)

    def _grow(self, size: int) -> None:
        """A registered buffer may not be resized, and registering is slow: leave room."""
        self._unregister()
        GL.glBufferData(GL.GL_PIXEL_UNPACK_BUFFER, 2 * size, None, GL.GL_STREAM_DRAW)
        flags = self._cuda.cudaGraphicsRegisterFlags.cudaGraphicsRegisterFlagsWriteDiscard
        (self._resource,) = self._call("cudaGraphicsGLRegisterBuffer", self._buffer, int(flags))
        self._capacity = 2 * size

    def _unregister(self) -> None:
        resource, self._resource, self._capacity = self._resource, None, 0
        if resource is not None:
            self._call("cudaGraphicsUnregisterResource", resource)

    def close(self) -> None:
        with suppress(InteropError):
            self._unregister()
        GL.glDeleteBuffers(1, [self._buffer])
