"""C structs that Python and compiled code share.

Numba passes a tuple of arrays field by field, and counts references to each. A struct is one pointer, which keeps
a solver's small functions quick to call and to compile. Compiled code sees an array as a bare pointer: `x[i]` and
`m[i][j]` work, and lengths travel separately.
"""

import inspect
from typing import Annotated, Any, ClassVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, lower_setattr_generic, models, register_model, unbox
from numpy.typing import NDArray

_FLOATS = types.CPointer(types.float64)
MODEL_SIGNATURE = types.void(types.float64, _FLOATS, _FLOATS, _FLOATS, _FLOATS)

Floats = Annotated[NDArray[np.float64], _FLOATS]
Integers = Annotated[NDArray[np.int64], types.CPointer(types.int64)]
Matrix = Annotated[NDArray[np.float64], types.CPointer(_FLOATS)]
# Set from Python as an address; compiled code calls it as function(t, y, values, modes, out).
ModelFunction = Annotated[Any, types.ExternalFunctionPointer(MODEL_SIGNATURE, int)]


class StructType(types.Type):
    def __init__(self, struct: type["Struct"]) -> None:
        self.struct = struct
        super().__init__(f"struct({struct.__module__}.{struct.__name__})")


class Struct:
    """A subclass lists its fields as annotations. Each takes eight bytes, and starts at zero."""

    _fields: ClassVar[dict[str, tuple[int, types.Type]]]
    _numba_type_: ClassVar[StructType]

    def __init_subclass__(cls) -> None:
        annotations = inspect.get_annotations(cls)
        cls._fields = {name: (index, _numba_type(kind)) for index, (name, kind) in enumerate(annotations.items())}
        cls._numba_type_ = StructType(cls)

    def __init__(self, **fields: Any) -> None:
        words = np.zeros(len(self._fields), dtype=np.int64)
        self.__dict__.update(_words=words, _floats=words.view(np.float64), _address=words.ctypes.data)
        for name, value in fields.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> Any:
        if name not in self._fields:
            raise AttributeError(name)
        index, kind = self._fields[name]
        return (self._floats if kind is types.float64 else self._words).item(index)

    def __setattr__(self, name: str, value: Any) -> None:
        index, kind = self._fields[name]
        if isinstance(kind, types.CPointer):
            value = self._point_at(name, value, kind)
        elif isinstance(kind, StructType):
            self.__dict__[name], value = value, value._address
        (self._floats if kind is types.float64 else self._words)[index] = value

    def _point_at(self, name: str, value: Any, kind: types.CPointer) -> int:
        """Keep the array alive as an attribute, and return the address that compiled code needs."""
        array = np.ascontiguousarray(value, dtype=np.int64 if kind.dtype is types.int64 else np.float64)
        self.__dict__[name] = array
        if not isinstance(kind.dtype, types.CPointer):
            return array.ctypes.data
        rows = array.ctypes.data + array.itemsize * array.shape[1] * np.arange(len(array), dtype=np.int64)
        self.__dict__[f"_rows_of_{name}"] = rows
        return rows.ctypes.data


def _numba_type(annotation: Any) -> types.Type:
    if annotation in (float, int, bool):
        return types.float64 if annotation is float else types.int64
    return annotation.__metadata__[0] if hasattr(annotation, "__metadata__") else annotation._numba_type_


register_model(StructType)(models.OpaqueModel)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct_type: StructType, name: str) -> types.Type | None:  # type: ignore[override]
        return struct_type.struct._fields.get(name, (None, None))[1]


def _field_pointer(context: Any, builder: Any, struct_type: StructType, struct: Any, name: str) -> Any:
    index, kind = struct_type.struct._fields[name]
    return cgutils.pointer_add(builder, struct, 8 * index, ir.PointerType(context.get_value_type(kind)))


@lower_getattr_generic(StructType)
def _load_field(context: Any, builder: Any, struct_type: StructType, struct: Any, name: str) -> Any:
    return builder.load(_field_pointer(context, builder, struct_type, struct, name))


@lower_setattr_generic(StructType)
def _store_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (struct_type, value_type), (struct, value) = signature.args, arguments
    converted = context.cast(builder, value, value_type, struct_type.struct._fields[name][1])
    builder.store(converted, _field_pointer(context, builder, struct_type, struct, name))


@unbox(StructType)
def _unbox_struct(struct_type: StructType, struct: Any, unboxer: Any) -> NativeValue:
    address = unboxer.pyapi.object_getattr_string(struct, "_address")
    pointer = unboxer.pyapi.long_as_voidptr(address)
    unboxer.pyapi.decref(address)
    return NativeValue(pointer)
