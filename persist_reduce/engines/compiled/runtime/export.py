"""The runtime as one module of LLVM text, which can be used later without Numba."""

from typing import Any

from llvmlite import binding

from persist_reduce.engines.compiled.runtime import stack, tries

_EXPORTED: list[Any] = [
    *(stack.begin, stack.run),
    *(tries.read, tries.leaf, tries.box, tries.number, tries.place, tries.new_list, tries.item),
]


def _wrapper(function: Any) -> str:
    """Numba's own convention is a status, with a place for the result and one for an exception."""
    (compiled,) = function.overloads.values()
    numbers = "".join(f", i64 %a{i}" for i in range(len(compiled.signature.args) - 1))
    inner = f'i32 @"{compiled.fndesc.mangled_name}"(ptr %result, ptr %error, ptr %m{numbers})'
    return f"""
        declare {inner}
        define i64 @runtime.{function.__name__}(ptr %m{numbers}) {{
            %result = alloca i64
            %error = alloca ptr
            call {inner}
            %word = load i64, ptr %result
            ret i64 %word
        }}"""


def text() -> str:
    module = binding.parse_assembly("".join(map(_wrapper, _EXPORTED)))
    modules = [binding.parse_assembly(f.inspect_llvm(f.signatures[0])) for f in _EXPORTED]
    module.triple, module.data_layout = modules[0].triple, modules[0].data_layout
    for part in modules:
        for function in part.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "weak_odr"  # one may also lie in another's module
        module.link_in(part)
    return str(module)
