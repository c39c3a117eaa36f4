"""A second yardstick: aiomqtt with nothing behind it, one QoS 1 message out for each one in.

Arguments: the broker's port, the topic in, the topic out, and `awaited` or `pipelined`.
"""

import asyncio
import socket
import sys

import aiomqtt

WINDOW = 20  # paho's own limit on publishes in flight


async def relay(port: int, source: str, target: str, pipelined: bool) -> None:
    no_nagle = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    async with aiomqtt.Client("127.0.0.1", port, socket_options=[no_nagle]) as client:
        client.pending_calls_threshold = 2 * WINDOW
        await client.subscribe(source, qos=1)
        print("ready", flush=True)
        window = asyncio.Semaphore(WINDOW)
        async with asyncio.TaskGroup() as group:
            async for message in client.messages:
                publishing = client.publish(target, message.payload, qos=1)
                if pipelined:
                    await window.acquire()
                    group.create_task(publishing).add_done_callback(lambda _: window.release())
                else:
                    await publishing


if __name__ == "__main__":
    port, source, target, manner = sys.argv[1:]
    asyncio.run(relay(int(port), source, target, manner == "pipelined"))
