"""From LLVM assembly to the address of a function. The object code is kept under the hash of its source."""

from llvmlite import binding

from odebias._compiler.jit import cache_folder, processor
from odebias._files import atomic_path, digest

_ENGINES: dict[str, tuple[binding.ExecutionEngine, int]] = {}  # an engine owns its code, so none is ever let go
_LEAST_CACHED = 20_000  # characters; a shorter function compiles in a few milliseconds


def address_of(source: str) -> int:
    key = digest(source)[:32]
    if key not in _ENGINES:
        engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
        engine.add_object_file(binding.ObjectFileRef.from_data(_object_code(source, key)))
        engine.finalize_object()
        _ENGINES.setdefault(key, (engine, engine.get_function_address("function")))
    return _ENGINES[key][1]


def _object_code(source: str, key: str) -> bytes:
    path = cache_folder() / "models" / f"{key}.o"
    if path.exists():
        return path.read_bytes()
    module = binding.parse_assembly(source)
    module.triple = processor()[0]
    code = _machine().emit_object(module)
    if len(source) >= _LEAST_CACHED:
        with atomic_path(path) as temporary:
            temporary.write_bytes(code)
    return code


def _machine() -> binding.TargetMachine:
    """A new one each time, since an engine takes it over."""
    triple, name, features = processor()
    return binding.Target.from_triple(triple).create_target_machine(cpu=name, features=features, opt=2, jit=True)
