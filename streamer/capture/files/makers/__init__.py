"""The formats of one maker each, other than FLIR's and DJI's."""
