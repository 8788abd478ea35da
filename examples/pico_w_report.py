"""On a Pico W, report the cell and its latest events as JSON over HTTP. Copy it to main.py."""

import asyncio
import json

import network

import dw01

WIFI_NAME, WIFI_PASSWORD = "your network", "its password"
PORT = 80
KEPT_EVENTS = 10

events = []


async def report(request: asyncio.StreamReader, response: asyncio.StreamWriter) -> None:
    try:
        while (await asyncio.wait_for(request.readline(), 5)).strip():
            pass  # every path gets the same answer
        names = ("cell_mv", "current_ma", "temperature_dc", "discharge_on", "charge_on")
        body = json.dumps(dict(zip(names, dw01.read()), events=events))
        response.write(f"HTTP/1.0 200 OK\r\nContent-Type: application/json\r\n\r\n{body}".encode())
        await response.drain()
    except (OSError, asyncio.TimeoutError):
        pass
    finally:
        await response.wait_closed()


async def main() -> None:
    changes = dw01.changes()
    wifi = network.WLAN(network.WLAN.IF_STA)
    wifi.active(True)
    while not wifi.isconnected():
        print("joining", WIFI_NAME)
        wifi.connect(WIFI_NAME, WIFI_PASSWORD)
        for _ in range(100):
            if not wifi.isconnected():
                await asyncio.sleep_ms(200)
    address = wifi.ipconfig("addr4")[0]
    await asyncio.start_server(report, address, PORT)
    print(f"reporting at http://{address}:{PORT}/")
    async for event in changes:
        events.append({"action": event.action, "fault": event.fault})
        del events[:-KEPT_EVENTS]


dw01.serve()
asyncio.run(main())
