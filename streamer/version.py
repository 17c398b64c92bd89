import time

VERSION = "0.1.0"
IMPORTED_AT = time.time()  # a source file that changed after this may not be what is running
