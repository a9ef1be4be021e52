"""A CUDA device in software, behind a stand-in for CuPy, so that the real `cuda` back end runs in tests.

cupy.py     the part of CuPy's interface that the project may use, and `installed()`
arrays.py   device memory, pinned memory and DLPack
streams.py  devices, streams and events
runner.py   compiles the GPU spelling for the host, and launches it in runner.cpp's process
"""
