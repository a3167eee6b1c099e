"""Finding nodes by a DNS name that resolves to every replica."""

import asyncio
import ipaddress
import socket

from ofdmloc_cpu._node_client import NodeClient, split_address
from ofdmloc_cpu._places import Places

_INTERVAL_S = 0.5


class Discovery:
    def __init__(self, address: str, token: str | None) -> None:
        self._name, self._port, self._prefix = split_address("--discover", address)
        self._token = token

    async def follow(self, places: Places) -> None:
        """Keep the places in step with the name, until cancelled."""
        while True:
            try:
                places.assign(await asyncio.to_thread(self._resolve), self._connect)
            except OSError as error:
                # A resolver that is down says nothing of the nodes; one without the name does.
                if error.errno == socket.EAI_NONAME:
                    places.assign([], self._connect)
            await asyncio.sleep(_INTERVAL_S)

    def _resolve(self) -> list[str]:
        found = socket.getaddrinfo(self._name, self._port, type=socket.SOCK_STREAM)
        addresses = {ipaddress.ip_address(entry[4][0]) for entry in found}
        # A replica with an address of each family is still one replica.
        version = min((address.version for address in addresses), default=4)
        return [str(one) for one in sorted(addresses, key=int) if one.version == version]

    def _connect(self, host: str) -> NodeClient:
        return NodeClient(host, self._port, self._prefix, self._token)
