"""A TCP relay before a node. It counts what passes, and can spoil the node's replies."""

import contextlib
import re
import socket
import threading
import time
from urllib.parse import urlsplit

import msgpack


class Relay:
    """`fault(reply, client)`, if set, delivers each whole reply in the relay's place."""

    def __init__(self, node_url, host="127.0.0.1", port=0):
        target = urlsplit(node_url)
        self._target = target.hostname, target.port
        self._listener = socket.create_server((host, port))
        self.port = self._listener.getsockname()[1]
        self.url = f"http://{host}:{self.port}"
        self.uplink = self.downlink = self.connections = 0
        self.fault = None
        self._sockets = []
        threading.Thread(target=self._accept, daemon=True).start()

    def take_counts(self):
        counts = self.uplink, self.downlink
        self.uplink = self.downlink = 0
        return counts

    def close(self):
        _hang_up(self._listener, *self._sockets)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                node = socket.create_connection(self._target)
                self.connections += 1
                self._sockets += [client, node]
                for end in (client, node):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for pump in (self._pass_requests, self._pass_replies):
                    threading.Thread(target=pump, args=(client, node), daemon=True).start()

    def _pass_requests(self, client, node):
        with contextlib.suppress(OSError):
            while data := client.recv(2**16):
                self.downlink += len(data)
                node.sendall(data)
        _hang_up(client, node)

    def _pass_replies(self, client, node):
        with contextlib.suppress(OSError):
            while data := node.recv(2**16):
                if (fault := self.fault) is not None:
                    fault(_whole_reply(data, node), client)
                else:
                    self.uplink += len(data)
                    client.sendall(data)
        _hang_up(client, node)


def _hang_up(*sockets):
    for end in sockets:
        with contextlib.suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
        end.close()


def _whole_reply(data, node):
    while True:
        head, blank, body = data.partition(b"\r\n\r\n")
        if blank and len(body) >= int(re.search(rb"content-length: (\d+)", head)[1]):
            return data
        if not (more := node.recv(2**16)):
            raise ConnectionError
        data += more


def trickle(reply, client):
    """Never silent for long, and never done."""
    for start in range(min(len(reply) - 1, 3000)):
        client.sendall(reply[start : start + 1])
        time.sleep(0.02)


def silence(reply, client):
    pass


def cut_off(reply, client):
    client.sendall(reply[: len(reply) // 2])
    raise ConnectionError


def flood(reply, client):
    client.sendall(b"HTTP/1.1 200 OK\r\ncontent-length: 1000000000\r\n\r\n" + bytes(2**22))


def sending(data):
    return lambda reply, client: client.sendall(data)


def answering(body, status=200):
    return sending(b"HTTP/1.1 %d X\r\ncontent-length: %d\r\n\r\n%s" % (status, len(body), body))


def rewriting(key, change):
    """Replaces one field of the report by `change(field)`."""

    def fault(reply, client):
        report = msgpack.unpackb(reply.partition(b"\r\n\r\n")[2])
        answering(msgpack.packb(report | {key: change(report[key])}))(reply, client)

    return fault
