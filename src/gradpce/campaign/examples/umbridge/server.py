"""An UM-Bridge server for the stress at a cantilever's root: python server.py [PORT]

If you have a server already, put its address in config.yaml and delete this file.
"""

import functools
import sys

import umbridge
from aiohttp import web


def stress(x: list[float]) -> tuple[float, list[float]]:
    """The stress and its derivatives, in the order of inputs.yaml."""
    length, width, height, _, side_load, down_load = x
    by_side, by_down = 6 * length / (width**2 * height), 6 * length / (width * height**2)
    side, down = by_side * side_load, by_down * down_load
    by_size = [(side + down) / length, -(2 * side + down) / width, -(side + 2 * down) / height]
    return side + down, [*by_size, 0.0, by_side, by_down]


class Cantilever(umbridge.Model):
    def get_input_sizes(self, config: dict) -> list[int]:
        return [6]

    def get_output_sizes(self, config: dict) -> list[int]:
        return [1]

    def supports_evaluate(self) -> bool:
        return True

    def supports_gradient(self) -> bool:
        return True

    def __call__(self, parameters: list, config: dict) -> list:
        return [[stress(parameters[0])[0]]]

    def gradient(
        self, out_wrt: int, in_wrt: int, parameters: list, sens: list, config: dict
    ) -> list:
        return [sens[0] * derivative for derivative in stress(parameters[0])[1]]


if __name__ == "__main__":
    # Left to itself, umbridge would serve the whole network.
    web.run_app = functools.partial(web.run_app, host="127.0.0.1")
    umbridge.serve_models([Cantilever("forward")], port=int(sys.argv[1]) if sys.argv[1:] else 4242)
