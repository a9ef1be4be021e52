"""Many images: arrays, files, sequences, video and clusters. See docs/batches.md."""
