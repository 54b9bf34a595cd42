"""A real UM-Bridge server on loopback. It prints its port."""

import functools
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import umbridge
from aiohttp import web


class Products(umbridge.Model):
    """([a, b], [c]) gives ([ab], [bc, scale c²]). A negative `a` asks for a fault."""

    def get_input_sizes(self, config):
        return [2, 1]

    def get_output_sizes(self, config):
        return [1, 2]

    def supports_evaluate(self):
        return True

    def supports_gradient(self):
        return self.name == "forward"

    def __call__(self, parameters, config):
        (a, b), (c,) = parameters
        if a == -1:
            raise ValueError("diverged")
        if a == -2:
            return [[float("nan")], [0, 0]]
        if a == -3:
            time.sleep(b)
        return [[a * b], [b * c, config.get("scale", 1) * c**2]]

    def gradient(self, out_wrt, in_wrt, parameters, sens, config):
        (a, b), (c,) = parameters
        if a == -5:
            raise ValueError("the adjoint diverged")
        rows = [[[b, a, 0]], [[0, c, b], [0, 0, 2 * config.get("scale", 1) * c]]][out_wrt]
        full = [sum(w * row[k] for w, row in zip(sens, rows, strict=True)) for k in range(3)]
        return [full[:2], full[2:]][in_wrt]


@contextmanager
def serving():
    command = [sys.executable, __file__]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f"http://127.0.0.1:{int(server.stdout.readline())}"
        finally:
            server.kill()


if __name__ == "__main__":
    listener = socket.create_server(("127.0.0.1", 0))
    print(listener.getsockname()[1], flush=True)
    # Left to itself, umbridge listens on every network.
    web.run_app = functools.partial(web.run_app, sock=listener, print=None)
    umbridge.serve_models([Products("forward"), Products("values")], port=None)
