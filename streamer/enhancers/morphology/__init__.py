"""Exact grey-scale morphology on 2-D uint8 and uint16 images. Pixels outside are ignored.

`docs/kernels.md` says how the kernels work.
"""
