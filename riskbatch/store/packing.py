"""Nested frozen dataclasses of arrays to bytes and back: safetensors plus JSON, never pickle.

Fields are stored by name and rebuilt from the class's annotations, so a new field with a default
reads old bytes, and renaming one needs a migration.
"""

import dataclasses
import json
from functools import cache
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np
from safetensors.numpy import load, save
from scipy.sparse import csr_array

T = TypeVar("T")


def pack(value: object) -> bytes:
    buffers: dict[str, Any] = {}

    def describe(item: Any) -> Any:
        if dataclasses.is_dataclass(item):
            return {f.name: describe(getattr(item, f.name)) for f in dataclasses.fields(item)}
        if isinstance(item, dict):
            return {key: describe(entry) for key, entry in item.items()}
        if isinstance(item, csr_array):
            return [item.shape, *map(describe, (item.data, item.indices, item.indptr))]
        if isinstance(item, np.ndarray):
            name = str(len(buffers))
            buffers[name] = np.frombuffer(item.tobytes(), np.uint8)
            return [name, item.dtype.descr if item.dtype.names else item.dtype.str, item.shape]
        return item

    outline = json.dumps(describe(value)).encode()
    return save({**buffers, "outline": np.frombuffer(outline, np.uint8)})


def unpack(kind: type[T], stored: bytes) -> T:
    buffers = load(bytes(stored))

    def array(name: str, dtype: Any, shape: list[int]) -> Any:
        fields = dtype if isinstance(dtype, str) else [tuple(field) for field in dtype]
        return np.frombuffer(buffers[name], fields).reshape(shape).copy()

    def build(hint: Any, item: Any) -> Any:
        if isinstance(hint, type) and dataclasses.is_dataclass(hint):
            hints = _hints(cast(Any, hint))
            return hint(**{name: build(hints[name], entry) for name, entry in item.items()})
        if get_origin(hint) is dict:
            key, entry = get_args(hint)
            return {key(name): build(entry, value) for name, value in item.items()}
        if hint is csr_array:
            return csr_array(tuple(array(*part) for part in item[1:]), tuple(item[0]))
        return array(*item) if get_origin(hint) is np.ndarray else item

    rebuilt: T = build(kind, json.loads(buffers["outline"].tobytes()))
    return rebuilt


@cache
def _hints(kind: Any) -> dict[str, Any]:
    return get_type_hints(kind)
