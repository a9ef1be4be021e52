"""Image primitives: each a NumPy form, the readable reference, beside the code that launches its kernels."""
