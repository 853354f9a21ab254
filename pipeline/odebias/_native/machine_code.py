"""From LLVM assembly to the address of its `@function`.

Object code is kept under the hash of its assembly and its processor, so it is never stale, and the nodes of a cluster
never swap machine code. A file ends in its own checksum, since LLVM would crash on a damaged one, or run it.
"""

import functools
import hashlib
import os
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import llvmlite
from filelock import FileLock
from llvmlite import binding

from odebias._files import atomic_path, digest
from odebias._native.cache import announcers, cache_folder

_ENGINES: dict[str, tuple[binding.ExecutionEngine, int]] = {}  # an engine owns its code, so none is ever let go
_LEAST_CACHED = 20_000  # characters; a shorter function needs a few milliseconds unless it is optimised
_CHECKSUM_BYTES = 32
_LOCK = threading.Lock()


class Processor(NamedTuple):
    triple: str
    name: str
    features: str


@functools.cache
def processor() -> Processor:
    """This machine's, unless ODEBIAS_CPU names a plainer one as LLVM does."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    if name := os.environ.get("ODEBIAS_CPU"):
        return Processor(binding.get_process_triple(), name, "")
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # not every system tells them
        features = ""
    return Processor(binding.get_process_triple(), binding.get_host_cpu_name(), features)


def address_of(source: str, is_optimised: bool = False) -> int:
    key = digest(source, is_optimised, llvmlite.__version__, processor())[:32]
    with _LOCK:
        if key not in _ENGINES:
            engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine(processor()))
            engine.add_object_file(binding.ObjectFileRef.from_data(_cached(source, is_optimised, key)))
            engine.finalize_object()
            _ENGINES[key] = engine, engine.get_function_address("function")
    return _ENGINES[key][1]


def name_address(symbol: str, address: int) -> None:
    """Let later assembly call it by name, and so be the same in every process."""
    binding.add_symbol(symbol, address)


def object_code(source: str, is_optimised: bool, target: Processor) -> bytes:
    module, machine = binding.parse_assembly(source), _machine(target)
    module.triple, module.data_layout = target.triple, str(machine.target_data)
    module.verify()
    options = binding.create_pipeline_tuning_options(speed_level=2)
    # Loops over a handful of states lose more by being set up for many than they gain.
    options.loop_vectorization = options.loop_unrolling = options.loop_interleaving = False
    options.slp_vectorization = True
    builder = binding.create_pass_builder(machine, options)
    passes = builder.getModulePassManager() if is_optimised else binding.create_new_module_pass_manager()
    passes.add_sroa_pass()  # keeps variables in registers
    passes.run(module, builder)
    return machine.emit_object(module)


def _cached(source: str, is_optimised: bool, key: str) -> bytes:
    if len(source) < _LEAST_CACHED and not is_optimised:
        return object_code(source, is_optimised, processor())
    path = cache_folder() / ("kernels" if is_optimised else "models") / f"{key}.o"
    if code := _read_intact(path):
        return code
    # A cache that cannot be locked or written, as on a full disk, costs only time.
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        if code := _read_intact(path):  # of the jobs that need it at once, the first compiles for the others
            return code
        for announcer in announcers:
            stack.enter_context(announcer())
        code = object_code(source, is_optimised, processor())
        with suppress(OSError), atomic_path(path) as temporary:
            temporary.write_bytes(code + hashlib.sha256(code).digest())
    return code


def _read_intact(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    code, checksum = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None


def _machine(target: Processor) -> binding.TargetMachine:
    """A new one each time, since an engine takes it over."""
    return binding.Target.from_triple(target.triple).create_target_machine(
        cpu=target.name, features=target.features, opt=2, jit=True
    )
