"""Exit 0 if the service in this container answers 200 on the given path."""

import sys
from http.client import HTTPConnection

connection = HTTPConnection("127.0.0.1", 8000, timeout=4)
connection.request("GET", sys.argv[1])
sys.exit(connection.getresponse().status != 200)
