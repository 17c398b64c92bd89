"""Exact grey-scale morphology on 2-D uint8 and uint16 images. Pixels outside are ignored.

For other enhancers, `tophat_detail` gives the bright and the dark detail of a few scales:

    bright, dark = tophat_detail(image, scales=3, inner=3, outer=3)

`bright` is the saturating sum of `image ∸ dilate(erode(image, inner), outer)` over the scales, and
`dark` is its dual; both are new arrays of the image's type. `inner` and `outer` are the odd sides
of the first scale's squares, and grow by 2 per scale. Equal sides give the classic top-hats, and
`scales=1` gives one scale alone. All scales come from one sweep, on the kernel that `tophat` uses.

`docs/kernels.md` says how the kernels work.
"""

from streamer.enhancers.morphology.squares import tophat_detail, tophat_enhance

__all__ = ["tophat_detail", "tophat_enhance"]
