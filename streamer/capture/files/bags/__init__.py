"""The image topics of ROS 1 bags, ROS 2 bags and MCAP files.

The `rosbags` package decodes the messages. The files around them are walked here, because a bag
ends abruptly whenever its robot loses power. Of 100 images in a file cut to three quarters,
rosbags 0.11 gives none, in each of the three formats, and this gives over 70. `mcap` 1.6 gives
them only as a stream: it cannot seek, and lists 300 images of 640×512 in 0.4 s of CPU against
0.01 s. Neither limits the size to which a chunk is unpacked.
"""
