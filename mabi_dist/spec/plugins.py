"""Finds the code that `file.py:name`, `module:name` or an object means, and reads its arguments."""

import importlib.util
import inspect
import sys
import uuid
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mabi_dist.errors import InputError, MabiError
from mabi_dist.model.plugins import Plugin
from mabi_dist.spec.document import read_text
from mabi_dist.spec.expressions import PLUGIN_NAMES, ExpressionError, NotAnExpression, evaluate
from mabi_dist.spec.files import Files
from mabi_dist.spec.objects.modules import is_own
from mabi_dist.spec.objects.references import is_reference, name_of, without_role
from mabi_dist.spec.section import REQUIRED, Section
from mabi_dist.text import suggest

_ONE_FILE = (
    ". Only the plug-in's own file is part of the id and reaches the workers: move that code into "
    "it, or add the folder to PYTHONPATH and use a new store whenever that code changes."
)


def is_plugin(reference: Any) -> bool:
    return isinstance(reference, str) and (":" in reference or reference.endswith(".py"))


@dataclass(frozen=True)
class LoadedPlugin:
    plugin: Plugin
    """The plug-in without arguments."""
    reference: str
    """Its name, in a form that means the same from any folder."""
    defaults: dict[str, Any]
    """The defaults of the parameters that it names."""

    @property
    def short(self) -> str:
        return Path(without_role(self.reference)).name

    @property
    def lists(self) -> list[str]:
        return [key for key, value in self.defaults.items() if isinstance(value, list | tuple)]

    def without_source(self) -> "LoadedPlugin":
        """For a family whose source picks no instances. A digest covers the user's own objects."""
        if self.plugin.given is None or not is_own(getattr(self.plugin.given, "__module__", None)):
            return self
        return replace(self, plugin=replace(self.plugin, source=""))

    def own_keys(self, offered: Collection[str]) -> list[str]:
        return [key for key in self.defaults if key not in offered]

    def called_with(
        self, section: Section, offered: Collection[str], taken: Collection[str]
    ) -> Plugin:
        """The plug-in with this entry's arguments. `taken` are the keys of the spec's own."""
        arguments = {}
        for key in self.own_keys(offered):
            default = self.defaults[key]
            if key in taken and (key in section.values or default is REQUIRED):
                cause = f"is a key of the spec's own, and a parameter of {self.plugin.name} too."
                raise section.error(key, f"{cause} Rename the parameter.")
            if key not in section.values and default is REQUIRED:
                raise section.error(
                    None,
                    f"the key {key!r} is missing, which {self.plugin.name} needs. Give it a value "
                    f"in this entry, or name one of the offered arguments: {', '.join(offered)}.",
                )
            if key in section.values:
                value = _argument(section, key, section.get(key, default))
                # Writing a default out changes no id.
                if type(value) not in (int, float, str, bool) or value != default:
                    arguments[key] = value
        return replace(self.plugin, arguments=arguments)


def _argument(section: Section, key: str, value: Any) -> Any:
    """A plug-in's argument, in which text that reads as an expression becomes a number."""
    if isinstance(value, list):
        return [_argument(section, key, item) for item in value]
    if isinstance(value, dict):
        return {name: _argument(section, key, item) for name, item in value.items()}
    try:
        number = evaluate(value, section.variables, PLUGIN_NAMES)
    except NotAnExpression:
        return value
    except ExpressionError as error:
        raise section.error(key, str(error)) from None
    if isinstance(value, str):
        return int(number) if number.is_integer() and abs(number) < 2**53 else number
    return value


def plugins_named(entry: Section, key: str, files: Files) -> list[LoadedPlugin]:
    """The plug-ins under `key`, which may be an axis."""
    named = entry.values.get(key)
    references = filter(is_plugin, named if isinstance(named, list) else [named])
    return [find_plugin(entry, key, str(reference), files) for reference in references]


def find_plugin(section: Section, key: str, reference: str, files: Files) -> LoadedPlugin:
    def find() -> LoadedPlugin:
        if not is_reference(reference):
            return _find(section, key, reference)
        plugin = _of_object(files.objects.find(section, key, reference), key)
        return _described(
            section, key, _sendable(plugin) if files.for_workers else plugin, reference
        )

    with section.checking(key):
        return files.once(("plug-in", reference), find)


def _find(section: Section, key: str, reference: str) -> LoadedPlugin:
    place, _, name = reference.rpartition(":")
    if not place or not name.isidentifier():
        raise section.error(key, f"a plug-in is file.py:name or module:name, not {reference!r}")
    file = place if place.endswith(".py") else place.replace(".", "/") + ".py"
    path, package = section.folder / Path(file).expanduser(), ""
    if place.endswith(".py") or ("." not in place and path.is_file()):
        reference = f"{path}:{name}"
    else:
        try:
            module = importlib.util.find_spec(place)
        except Exception as error:
            raise section.error(key, f"cannot import {place!r}: {error}") from None
        if module is None or not (module.origin or "").endswith(".py"):
            raise section.error(key, f"no Python source was found for the module {place!r}")
        path, package = Path(str(module.origin)), module.parent or ""

    plugin = Plugin(name, _source(path), {}, filename=str(path), package=package)
    try:
        with plugin.blamed():
            members = vars(plugin.module())
    except MabiError as error:
        lacking = getattr(error.__cause__, "name", None)
        hint = _ONE_FILE if path.with_name(f"{lacking}.py").exists() else ""
        raise section.error(key, f"{error}{hint}") from None
    if not callable(target := members.get(name)):
        names = [each for each, value in members.items() if callable(value) and each[0] != "_"]
        raise section.error(
            key, f"{path} has no function or class {name!r}. {suggest(name, names)}"
        )
    home = getattr(sys.modules.get(target.__module__), "__file__", None) or ""
    if home != str(path) and home.endswith(".py"):
        plugin = replace(plugin, imported_source=_source(Path(home)))
    return _described(section, key, plugin, reference)


def _of_object(target: Callable[..., Any], key: str) -> Plugin:
    """The function or class as a plug-in that equals no other, so that nothing is kept for it.

    A family's name and source pick its instances, so they are taken as from a file: the whole
    file's source. That also stands for installed code, which a digest knows only by its name.
    """
    name, source = name_of(target), ""
    if key == "family":
        name = getattr(target, "__name__", type(target).__name__)
    if key == "family" or not is_own(getattr(target, "__module__", None)):
        with suppress(TypeError, OSError):  # A builtin or a partial has no source.
            file = Path(inspect.getfile(target))
            source = _source(file) if file.is_file() else inspect.getsource(target)
    return Plugin(name, source, {}, given=target, code_digest=uuid.uuid4().hex)


def _sendable(plugin: Plugin) -> Plugin:
    """The plug-in of an object, with what a store and workers need of it."""
    from mabi_dist.spec.objects.digest import Digest, NoDigestError
    from mabi_dist.spec.objects.pickling import pickled

    try:
        digest = Digest(plugin.target())
    except NoDigestError as error:
        raise InputError(f"no id can stand for the runs of {plugin.name}: {error}.") from None
    try:
        copy = pickled(plugin.target(), digest.files)
    except Exception as error:
        raise InputError(f"{plugin.name} cannot be sent to workers: {error}.") from None
    filename = next(iter(digest.files), plugin.filename)
    return replace(plugin, code_digest=digest.text, pickled=copy, filename=filename)


def _described(section: Section, key: str, plugin: Plugin, reference: str) -> LoadedPlugin:
    target = plugin.target()
    try:
        parameters = inspect.signature(target).parameters.values()
    except ValueError as error:
        raise section.error(key, f"{plugin.name} must be written in Python: {error}") from None
    defaults = {
        each.name: REQUIRED if each.default is each.empty else each.default
        for each in parameters
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }
    batched = getattr(target, "batched", False) is True
    if batched and key == "learner":
        defaults.pop("seeds", None)  # The engine supplies it, but only to these.
    return LoadedPlugin(replace(plugin, batched=batched), reference, defaults)


def _source(path: Path) -> str:
    return read_text(path).replace("\r\n", "\n")
