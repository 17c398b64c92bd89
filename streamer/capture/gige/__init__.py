"""GigE Vision cameras, such as FLIR's A-series, through the telegenicam library."""
