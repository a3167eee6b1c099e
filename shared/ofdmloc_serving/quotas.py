"""What a service accepts, beyond the library's own limits on the size of a problem."""

MAX_HEAD_BYTES = 2**16
MAX_BODY_BYTES = 2**22
MAX_UPLOAD_BYTES = 2**27
MAX_NESTING = 8
MAX_VALUES = 2**18
MAX_PACING_S = 60
MAX_SEARCH_S = 60

MAX_REQUESTS = 512
MAX_BUFFERED_BYTES = 2**28
# As Python objects, a list of numbers takes about this many times its size in a body.
PARSED_GROWTH = 32
MAX_QUEUE_WAIT_S = 30
MAX_SILENCE_S = 10

# A client should drop an idle connection well before the server does, or the two race.
KEEP_ALIVE_S = 120
