"""The `cuda` back end: the kernel files through cupy.RawKernel, on the caller's current stream."""

import ctypes
import os
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpu_tonemap.compute import arguments, sources
from gpu_tonemap.compute.backend import Array, KernelBackend, host_array, on_device
from gpu_tonemap.errors import InputError, UnavailableError

NVRTC_OPTIONS = ("--std=c++17",)
_MOST_BLOCKS_Y = 65_535


class CudaBackend(KernelBackend):
    name = "cuda"

    def __init__(self, cupy: Any, device: int) -> None:
        self.cupy = cupy
        self.device = device
        self._kernels: dict[str, Any] = {}

    def _current(self) -> Any:
        return self.cupy.cuda.Device(self.device)

    def upload(self, array: Any) -> Array:
        with self._current():
            if not on_device(array):
                return self.cupy.asarray(host_array(array))
            if (home := array.__dlpack_device__()[1]) != self.device:
                raise InputError(f"the arrays must be on one GPU, not on GPUs {self.device} and {home}")
            return array if isinstance(array, self.cupy.ndarray) else self._borrow(array)

    def _borrow(self, tensor: Any) -> Array:
        """Another library's tensor without a copy. DLPack makes the current stream wait for its producer."""
        try:
            # PyTorch exports no tensor that has a gradient.
            return self.cupy.from_dlpack(tensor.detach() if hasattr(tensor, "detach") else tensor)
        except (BufferError, TypeError, ValueError) as error:
            raise InputError(f"CuPy cannot take this tensor ({_first_line(error)}); try float32") from None

    def download(self, array: Array) -> np.ndarray:
        with self._current():
            return self.cupy.asnumpy(array)

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
        with self._current():
            return self.cupy.empty(shape, dtype)

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
        with self._current():
            return self.cupy.zeros(shape, dtype)

    def contiguous(self, array: object, dtype: DTypeLike = np.float32) -> Array:
        if not on_device(array):
            return self.upload(super().contiguous(array, dtype))
        with self._current():
            return self.cupy.ascontiguousarray(self.upload(array), dtype)

    def describe(self) -> str:
        gpu = self.cupy.cuda.runtime.getDeviceProperties(self.device)
        return f"{gpu['name'].decode()} (sm_{gpu['major']}{gpu['minor']}), CuPy {self.cupy.__version__}"

    def overlap(self, first: Array, second: Array) -> bool:
        return self.cupy.may_share_memory(first, second)

    def address(self, array: Array) -> int:
        if not isinstance(array, self.cupy.ndarray) or array.device.id != self.device:
            raise TypeError(f"an array is not in the memory of GPU {self.device}")
        return array.data.ptr

    def launch(
        self,
        kernel: str,
        rows: int,
        columns: int,
        *values: object,
        cost: float = 1,
        block: tuple[int, int] = (64, 4),
        grid: tuple[int, int] | None = None,
    ) -> None:
        if kernel not in self._kernels:
            source = sources.inlined(sources.kernel_files()[kernel])
            self._kernels[kernel] = self.cupy.RawKernel(source, kernel, options=NVRTC_OPTIONS)
        # Uploaded arguments may be freed after the launch: CuPy's pool reuses memory in stream order.
        converted, _alive = arguments.convert(self, kernel, values)
        typed = tuple(map(_for_cupy, map(arguments.c_type, sources.parameters(kernel)), converted))
        across, down = grid or (-(-columns // block[0]), -(-rows // block[1]))
        with self._current():
            self._kernels[kernel]((across, min(down, _MOST_BLOCKS_Y)), block, typed)


def _for_cupy(c_type: Any, value: Any) -> Any:
    """CuPy passes a NumPy scalar as its own type, and a NumPy array of one element by value."""
    if isinstance(value, ctypes.Structure):
        return np.frombuffer(bytes(value), np.dtype([("bytes", np.uint8, ctypes.sizeof(value))]))
    return np.uint64(value) if c_type is ctypes.c_void_p else np.dtype(c_type).type(value)


@cache
def _cupy() -> Any:
    """CuPy, or the reason why it does not import."""
    try:
        import cupy
    except ModuleNotFoundError:
        return "CuPy is not installed; with an NVIDIA GPU, install gpu-tonemap's cuda12 or cuda13 extra"
    except Exception as error:
        return f"CuPy does not import ({_first_line(error)}); reinstall the cuda12 or cuda13 extra"
    return cupy


def _first_line(error: Exception) -> str:
    return str(error).strip().split("\n")[0] or type(error).__name__


def _explain(error: Exception) -> str:
    return (
        f"CuPy cannot run a kernel ({_first_line(error)}); check that nvidia-smi shows a GPU, that the extra"
        " (cuda12 or cuda13) suits the driver, and that this process was not forked after using CUDA"
    )


@cache
def _probed(device: int, process: int) -> CudaBackend | str:
    """The back end, or the reason why not. A CUDA context does not survive a fork, hence `process`."""
    backend = CudaBackend(_cupy(), device)
    try:
        squares = backend.empty((5,))
        backend.launch("probe", 1, 5, 5, squares)
        if backend.download(squares).tolist() != [0, 1, 4, 9, 16]:
            return "the probe kernel gave a wrong result"
    except Exception as error:
        return _explain(error)
    return backend


def cuda_backend(device: int | None = None) -> CudaBackend:
    """The back end of one GPU, by default CuPy's current one, once a kernel has really run on it."""
    found = _cupy()
    if not isinstance(found, str):
        try:
            found = _probed(found.cuda.runtime.getDevice() if device is None else device, os.getpid())
        except Exception as error:
            found = _explain(error)
    if isinstance(found, str):
        raise UnavailableError(f"the cuda back end cannot run: {found}")
    return found
