"""Live H.264 for other programs.

    worker -> Broadcast (a thread that draws and encodes) -> RtspServer (one thread for all clients)
                                                          -> Pusher (a thread and a process each)

Each arrow is a bounded queue, so a slow receiver holds up nothing before it.
"""
