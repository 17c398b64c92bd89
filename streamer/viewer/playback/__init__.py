"""Playback: footage on disk, shown by the live page.

`routes`, `link` and `session` run on the viewer's event loop, and never open footage. A page's
`deck` and the shared `workshop` do that, each in a side process.
"""
