"""Image query (Matković, Tone Mapping Techniques and Color Image Difference…, §8.2.4)."""
