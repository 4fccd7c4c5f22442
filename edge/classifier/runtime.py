"""Runs a TFLite network on one thread, with LiteRT or, failing that, tflite-runtime."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from edge.arrays import Float32
from edge.errors import InputError


def _interpreter_class() -> Any:
    try:
        from ai_edge_litert import interpreter as litert
    except ImportError:
        try:
            from tflite_runtime import interpreter as legacy
        except ImportError as error:
            raise InputError(
                f"No TFLite runtime could be loaded ({error}). Run: pip install ai-edge-litert"
            ) from None
        return legacy.Interpreter
    return litert.Interpreter


@contextmanager
def native_output_hidden() -> Iterator[None]:
    """TFLite's C++ announces itself on standard error, and has no switch for that."""
    saved = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


class Network:
    """A network with one float32 input and output, whatever it computes in between.

    Not for use from two threads at once.
    """

    def __init__(self, content: bytes) -> None:
        interpreter = _interpreter_class()
        try:
            with native_output_hidden():
                self._interpreter = interpreter(model_content=content, num_threads=1)
                self._interpreter.allocate_tensors()
        except (ValueError, RuntimeError) as error:
            raise InputError(
                f"This TFLite runtime cannot load the network ({' '.join(str(error).split())}). "
                "Update the runtime, or export the model again."
            ) from None
        ends = [self._interpreter.get_input_details(), self._interpreter.get_output_details()]
        if any(len(end) != 1 or end[0]["dtype"] != np.float32 for end in ends):
            raise InputError(
                "The network must have one float32 input and one float32 output. "
                "Export it with `noci-edge train`."
            )
        (source,), (result,) = ends
        self.input_shape: tuple[int, ...] = tuple(int(size) for size in source["shape"][1:])
        self._input, self._output = source["index"], result["index"]

    def run(self, values: Float32) -> Float32:
        """The output, flat, for one input of `input_shape`."""
        return self.run_batch(values[np.newaxis])

    def run_batch(self, values: Float32) -> Float32:
        """Likewise for a batch of one, which spares a decision the reshaping."""
        self._interpreter.set_tensor(self._input, values)
        self._interpreter.invoke()
        output: Float32 = self._interpreter.get_tensor(self._output)
        return output.ravel()
