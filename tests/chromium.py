"""Drive Chromium."""

import itertools
import json
import os
import select


class Browser:
    """Chromium's DevTools protocol over a pipe, so that no port is opened."""

    def __init__(self, process):
        self.process = process
        self.events = []
        self.session = {}
        self.unread = b""
        self.numbers = itertools.count(1)
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], 120)[0], "Chromium does not answer"
            piece = os.read(self.process.stdout.fileno(), 1 << 20)
            assert piece, "Chromium has stopped"
            self.unread += piece
        message, _, self.unread = self.unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        request = {"id": next(self.numbers), "method": method, "params": params} | self.session
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        self.process.stdin.flush()
        reply = self.receive()
        while reply.get("id") != request["id"]:
            reply = self.receive()
        assert "error" not in reply, reply
        return reply["result"]

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def open(self, path, width, media="screen"):
        self.call(
            "Emulation.setDeviceMetricsOverride", width=width, height=800, deviceScaleFactor=1, mobile=False
        )
        self.call("Emulation.setEmulatedMedia", media=media)
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.seen("Page.loadEventFired"):
            self.receive()

    def evaluate(self, expression):
        return self.call("Runtime.evaluate", expression=expression, returnByValue=True)["result"]["value"]

    def problems(self, path):
        noisy = ("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded")
        addresses = [sent["request"]["url"] for sent in self.seen("Network.requestWillBeSent")]
        found = [event for method in noisy for event in self.seen(method)]
        found += [url for url in addresses if url != path.as_uri() and not url.startswith("data:")]
        if self.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth"):
            found.append("overflow")
        if self.evaluate("[...document.images].some(image => !image.naturalWidth || !image.alt)"):
            found.append("a picture is broken")
        return found
