"""Running the network's graphs on a stream of frames, a few at a time.

As shipped, a graph starts afresh at each call: its recurrent layers start from zero, and its
convolutions pad the past with zeros. `with_state` edits it in memory, so that both come from inputs
and are returned as outputs. The result is then the same however the frames are divided into calls.
`with_products` makes another edit, which only saves time.
"""

import functools
import threading
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from unbraid.plugin import Floats, UnbraidError
from unbraid_deepfilternet.package import read_graphs
from unbraid_deepfilternet.protobuf import Message, field

if TYPE_CHECKING:
    from onnxruntime import InferenceSession

# Field numbers from onnx.proto: of a model, of a graph, and of a node.
_GRAPH = 7
_NODES, _GRAPH_INPUTS, _GRAPH_OUTPUTS = 1, 11, 12
_INPUTS, _OUTPUTS, _OPERATOR, _ATTRIBUTES = 1, 2, 4, 5
_GRU_INITIAL_STATE = 5  # Its place among a GRU's inputs.
_TIME_AXIS = field(1, b"axis") + field(3, 2) + field(20, 2)  # The integer attribute axis = 2.
# The attribute perm = (0, 2, 1, 3), which swaps the frames and the groups.
_SWAP = b"".join([field(1, b"perm"), *(field(8, axis) for axis in (0, 2, 1, 3)), field(20, 7)])
_FLOAT_TENSOR = field(2, field(1, field(1, 1)))  # The type of a float tensor of any shape.

_GRU = (1, 1, 256)
# The shape of each state, in the order of the nodes. A convolution's is (1, maps, frames, bins).
_STATES: dict[str, list[tuple[int, ...]]] = {
    "enc": [(1, 1, 2, 32), (1, 2, 2, 96), _GRU],
    "erb_dec": [_GRU, _GRU],
    "df_dec": [_GRU, _GRU, (1, 64, 4, 96)],
}
_LOADING = threading.Lock()  # Or spans that start together would each load the graphs.


class Graph:
    """One of the graphs `enc`, `erb_dec` and `df_dec`, with its state during one signal."""

    def __init__(self, name: str, outputs: Sequence[str]) -> None:
        with _LOADING:
            self._session, self._states_out = _sessions()[name]
        self._outputs = outputs
        self._states = {
            f"state{index}": np.zeros(shape, np.float32)
            for index, shape in enumerate(_STATES[name])
        }

    def forget(self) -> None:
        """Put the state back as it was at the start."""
        self._states = {name: np.zeros_like(state) for name, state in self._states.items()}

    def run(self, inputs: Mapping[str, Floats]) -> dict[str, Floats]:
        """Take the next frames' inputs, and return their outputs, both by name."""
        results = self._session.run([*self._states_out, *self._outputs], {**inputs, **self._states})
        for (name, old), new in zip(self._states.items(), results, strict=False):
            self._states[name] = np.ascontiguousarray(new[:, :, -old.shape[2] :])
        return dict(zip(self._outputs, results[len(self._states) :], strict=True))


def with_state(serialized: bytes) -> tuple[bytes, list[str]]:
    """Give a model the inputs `state0`, `state1`, …; return it and the outputs that renew them."""
    model = Message(serialized)
    graph = Message(model.fields[_GRAPH][0])
    outputs: list[bytes] = []
    for index, node in enumerate(map(Message, graph.fields[_NODES])):
        state = b"state%d" % len(outputs)
        if node.fields[_OPERATOR] == [b"GRU"]:
            node.fields[_INPUTS][_GRU_INITIAL_STATE] = state
        elif node.fields[_OPERATOR] == [b"Pad"]:  # The past frames take the place of the zeros.
            node.fields[_OPERATOR], node.fields[_ATTRIBUTES] = [b"Concat"], [_TIME_AXIS]
            node.fields[_INPUTS] = [state, node.fields[_INPUTS][0]]
        else:
            continue
        outputs.append(node.fields[_OUTPUTS][-1])
        graph.fields[_NODES][index] = bytes(node)
        graph.fields[_GRAPH_INPUTS].append(field(1, state) + _FLOAT_TENSOR)
        graph.fields[_GRAPH_OUTPUTS].append(field(1, outputs[-1]) + _FLOAT_TENSOR)
    model.fields[_GRAPH] = [bytes(graph)]
    return bytes(model), [name.decode() for name in outputs]


def with_products(serialized: bytes) -> bytes:
    """Turn a model's grouped linear layers into matrix products, which run several times faster.

    Each is an `Einsum` of (1, frames, groups, inputs) and (groups, inputs, outputs).
    """
    model = Message(serialized)
    graph = Message(model.fields[_GRAPH][0])
    nodes = []
    for original in graph.fields[_NODES]:
        fields = Message(original).fields
        if fields[_OPERATOR] != [b"Einsum"]:
            nodes.append(original)
            continue
        (values, weights), (result,) = fields[_INPUTS], fields[_OUTPUTS]
        by_group, product = result + b"/by_group", result + b"/product"
        nodes += [
            _node(b"Transpose", [values], by_group, [_SWAP]),
            _node(b"MatMul", [by_group, weights], product, []),
            _node(b"Transpose", [product], result, [_SWAP]),
        ]
    graph.fields[_NODES] = nodes
    model.fields[_GRAPH] = [bytes(graph)]
    return bytes(model)


def _node(operator: bytes, inputs: list[bytes], output: bytes, attributes: list[bytes]) -> bytes:
    node = Message()
    node.fields.update({_OPERATOR: [operator], _INPUTS: inputs, _OUTPUTS: [output]})
    node.fields[_ATTRIBUTES] = attributes
    return bytes(node)


@functools.cache
def _sessions() -> dict[str, tuple["InferenceSession", list[str]]]:
    """Load each graph once. A session holds no state, so all signals can share it."""
    try:
        import onnxruntime
    except ImportError as error:
        raise UnbraidError(f"onnxruntime failed to load ({error}); reinstall it.") from error
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # The layers are too small to gain from more.
    options.log_severity_level = 3  # Errors only.
    sessions = {}
    for name, serialized in read_graphs().items():
        model, states = with_state(with_products(serialized))
        session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
        sessions[name] = session, states
    return sessions
