"""The engine's state as bytes: MessagePack, which keeps every float exactly and runs no code when read."""

from typing import Any

import msgspec
import numpy as np

_FLOAT_ARRAY = 1


def pack(state: dict[str, Any]) -> bytes:
    return _encoder.encode(state)


def pack_apart(state: dict[str, Any]) -> tuple[bytes, bytes]:
    """An engine's state without its `rare` part, and that part."""
    return pack({key: value for key, value in state.items() if key != "rare"}), pack(state["rare"])


def unpack_together(common: bytes, rare: bytes) -> dict[str, Any]:
    return {**unpack(common), "rare": unpack(rare)}


def unpack(data: bytes) -> dict[str, Any]:
    return _decoder.decode(data)


def _encode(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        body = msgspec.msgpack.encode([value.shape, value.astype("<f8").tobytes()])
        return msgspec.msgpack.Ext(_FLOAT_ARRAY, body)
    raise TypeError(f"a learner's memory cannot hold a {type(value).__name__}")


def _decode(code: int, body: memoryview) -> object:
    shape, values = msgspec.msgpack.decode(body)
    return np.frombuffer(values, dtype="<f8").reshape(shape).astype(np.float64)


_encoder = msgspec.msgpack.Encoder(enc_hook=_encode)
_decoder = msgspec.msgpack.Decoder(dict[str, Any], ext_hook=_decode)
