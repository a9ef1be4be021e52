"""Device memory, pinned memory and DLPack. A device array can be viewed and copied, but not computed with."""

import itertools
import math
import weakref
from types import SimpleNamespace

import numpy as np

from tests.emulator import streams
from tests.emulator.streams import Device, current_device, get_current_stream, machine

_RUBBISH = 0xFF  # NaN as a float, -1 as an integer
_DLPACK_CUDA = 2
# An address has its allocation's number in the upper half. No host address looks like one.
_numbers = itertools.count(0x5D00_0000)
_allocations = weakref.WeakValueDictionary()
_pinned = weakref.WeakValueDictionary()


class OutOfMemoryError(MemoryError):
    pass


def used_bytes():
    return sum(allocation.bytes.size for allocation in _live())


def _live():
    return [allocation for reference in _allocations.valuerefs() if (allocation := reference())]


def _scribble(reference):
    if (memory := reference()) is not None:
        memory.fill(_RUBBISH)


class _Allocation:
    def __init__(self, size):
        if machine.memory_limit is not None and used_bytes() + size > machine.memory_limit:
            raise OutOfMemoryError(f"Out of memory allocating {size:,} bytes")
        self.bytes = np.full(size, _RUBBISH, np.uint8)
        self.device, self.number = current_device(), next(_numbers)
        _allocations[self.number] = self
        # CuPy's pool hands freed memory to the next user of its stream, even while others work on it.
        memory = weakref.ref(self.bytes)
        weakref.finalize(self, get_current_stream().submit, lambda: _scribble(memory)).atexit = False


def resolve(address):
    """The bytes of the current device's allocation that `address` points into, and the offset; or None."""
    allocation = _allocations.get(address >> 32)
    if allocation is None or allocation.device != current_device():
        return None
    return allocation.bytes, address & 0xFFFF_FFFF


def alloc_pinned_memory(size):
    memory = np.full(size, _RUBBISH, np.uint8)
    _pinned[id(memory)] = memory
    return memoryview(memory)


def _is_pinned(host):
    blocks = [reference() for reference in _pinned.valuerefs()]
    return any(block is not None and np.may_share_memory(host, block) for block in blocks)


class ndarray:
    __array_ufunc__ = None

    def __init__(self, allocation, view):
        self._allocation, self._view = allocation, view
        self.shape, self.strides, self.dtype = view.shape, view.strides, view.dtype
        self.ndim, self.size, self.itemsize, self.nbytes = view.ndim, view.size, view.itemsize, view.nbytes
        self.flags = SimpleNamespace(
            c_contiguous=view.flags.c_contiguous, f_contiguous=view.flags.f_contiguous
        )
        self.device = Device(allocation.device)
        offset = view.ctypes.data - allocation.bytes.ctypes.data
        self.data = SimpleNamespace(ptr=(allocation.number << 32) + offset if view.size else 0)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`.")

    def _refuse(self, *_):
        raise TypeError("the host cannot compute with a device array: download it, or launch a kernel")

    __bool__ = __eq__ = __ne__ = _refuse

    def __len__(self):
        return len(self._view)

    def _viewed(self, view):
        if view.size and not np.may_share_memory(view, self._allocation.bytes):
            self._refuse()
        return ndarray(self._allocation, view)

    def __getitem__(self, index):
        index = index if isinstance(index, tuple) else (index,)
        return self._viewed(self._view[index if any(part is ... for part in index) else (*index, ...)])

    def __setitem__(self, index, value):
        if not (isinstance(value, ndarray) or np.isscalar(value)):
            raise ValueError("non-scalar numpy.ndarray cannot be used for fill")
        target, source = self[index]._view, getattr(value, "_view", value)
        source = np.broadcast_to(source, target.shape)

        def assign():
            with np.errstate(all="ignore"):
                target[...] = source

        get_current_stream().submit(assign)

    def fill(self, value):
        self[...] = value

    def reshape(self, *shape):
        view = self._view.reshape(*shape)
        if view.size and not np.may_share_memory(view, self._view):
            return self.copy().reshape(*shape)
        return self._viewed(view)

    def ravel(self):
        return self.reshape(-1)

    def transpose(self, *axes):
        return self._viewed(self._view.transpose(*axes))

    @property
    def T(self):
        return self.transpose()

    def view(self, dtype):
        return self._viewed(self._view.view(dtype))

    def astype(self, dtype):
        result = _empty_like(self._view, dtype)
        result[...] = self
        return result

    def copy(self):
        result = empty(self.shape, self.dtype)
        result[...] = self
        return result

    def set(self, arr, stream=None):
        """Pageable memory is read at once, pinned memory only when the stream gets there."""
        if not isinstance(arr, np.ndarray) or arr.dtype != self.dtype or arr.shape != self.shape:
            raise TypeError("set needs a NumPy array of the same dtype and shape")
        if not (self.flags.c_contiguous or self.flags.f_contiguous):
            raise RuntimeError("Cannot set to non-contiguous array")
        self._receive(arr, stream)

    def _receive(self, host, stream=None):
        machine.uploads.append(host.nbytes)
        target, source = self._view, host if host.flags.forc and _is_pinned(host) else host.copy()
        (stream or get_current_stream()).submit(lambda: np.copyto(target, source))

    def get(self, stream=None, *, out=None, blocking=True):
        if out is None:
            out = np.empty(self.shape, self.dtype)
        elif out.dtype != self.dtype or out.shape != self.shape or not out.flags.forc:
            raise TypeError("out must be contiguous, and of the same dtype and shape")
        machine.downloads.append(self.nbytes)
        source, stream = self._view, stream or get_current_stream(self.device.id)
        stream.submit(lambda: np.copyto(out, source))
        if blocking or not _is_pinned(out):
            stream.synchronize()
        return out

    def __dlpack_device__(self):
        return _DLPACK_CUDA, self.device.id

    def __dlpack__(self, *, stream=None, **_):
        """The consumer's stream waits for the producer's."""
        if stream != -1:
            streams.stream_at(stream).wait_event(get_current_stream(self.device.id).record())
        return SimpleNamespace(array=self)


def empty(shape, dtype=float):
    shape, dtype = tuple(np.atleast_1d(shape).tolist()), np.dtype(dtype)
    if dtype.kind not in "biufc":
        raise ValueError(f"Unsupported dtype {dtype}")
    allocation = _Allocation(math.prod(shape) * dtype.itemsize)
    return ndarray(allocation, allocation.bytes.view(dtype).reshape(shape))


def _empty_like(model, dtype):
    """Dense, with the axes in the order of the model's strides, as order="K" gives."""
    axes = sorted(range(model.ndim), key=lambda axis: -abs(model.strides[axis]))
    return empty([model.shape[axis] for axis in axes], dtype).transpose(np.argsort(axes).tolist())


def zeros(shape, dtype=float):
    array = empty(shape, dtype)
    array.fill(0)
    return array


def asarray(a, dtype=None, *, blocking=False):
    if isinstance(a, ndarray):
        unchanged = a.device.id == current_device() and (dtype is None or a.dtype == dtype)
        return a if unchanged else a.astype(a.dtype if dtype is None else dtype)
    host = np.asarray(a, dtype)
    array = _empty_like(host, host.dtype.newbyteorder("="))
    array._receive(host)
    if blocking:
        get_current_stream().synchronize()
    return array


def ascontiguousarray(a, dtype=None):
    if not isinstance(a, ndarray):
        raise TypeError("Argument 'a' has incorrect type (expected a CuPy array)")
    dtype = a.dtype if dtype is None else dtype
    if a.flags.c_contiguous and a.dtype == dtype:
        return a
    result = empty(a.shape, dtype)
    result[...] = a
    return result


def asnumpy(a, stream=None, *, out=None, blocking=True):
    return a.get(stream, out=out, blocking=blocking) if isinstance(a, ndarray) else np.asarray(a)


def may_share_memory(a, b):
    return np.may_share_memory(a._view, b._view)


def from_dlpack(tensor):
    kind, device = tensor.__dlpack_device__()
    if kind != _DLPACK_CUDA:
        raise BufferError("CPU arrays cannot be directly imported to CuPy")
    return tensor.__dlpack__(stream=get_current_stream(device).ptr or 1).array[...]
