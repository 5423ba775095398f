"""numba's compiler, without the work that a kernel of many small functions has no use for.

By default it optimises every function twice and makes machine code for it, and does so again in
each of its callers. Here only a kernel is optimised, once, with all that it calls inlined.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # numba's first pass serves to remove reference counting, which kernels do not have.
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _InlinedLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        """Keeps the code as it is for its callers, and lets none of it become machine code here."""
        self._shared_module = self._final_module.clone()
        _set_linkage(self._shared_module, "linkonce_odr")
        _set_linkage(self._final_module, "available_externally")


def _set_linkage(module: Any, linkage: str) -> None:
    for function in module.functions:
        if not function.is_declaration:
            function.linkage = linkage


class KernelCompiler(Compiler):
    library: type[JITCodeLibrary] = _KernelLibrary

    def __init__(self, typing: Any, target: Any, _library: None, *rest: Any) -> None:
        library = self.library(target.codegen(), "mabi_dist")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)


class InlinedCompiler(KernelCompiler):
    library = _InlinedLibrary
