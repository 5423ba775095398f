"""How `--help` lists the commands and their options."""

from typing import Any

from typer.core import TyperGroup, TyperOption

_TASKS = {
    "Start": ("init", "example", "check"),
    "Choose a design": ("run", "power", "tail", "tune", "bound"),
    "Read the results": ("report", "compare", "query", "status"),
    "Run a real experiment": ("live",),
    "Look after a store": ("merge", "compact", "drop"),
}
_VALUES = {"path": "PATH", "int": "N", "float": "X", "str": "TEXT"}


def _name_values(command: Any, context: Any) -> None:
    """Typer shows Python's types, such as <bool> for a flag and <list[str]> for a repeated one."""
    for option in command.get_params(context):
        if isinstance(option, TyperOption) and option.metavar is None:
            kind = option.display_type(context).strip("<>").removeprefix("list[").removesuffix("]")
            option.metavar = "" if option.is_flag else _VALUES.get(kind.lower().split()[0], kind)
    for each in getattr(command, "commands", {}).values():
        _name_values(each, context)


class GroupedCommands(TyperGroup):
    """Lists the commands by what the user is doing."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        listed: dict[str, Any] = {}
        for task, names in _TASKS.items():
            for name in names:
                listed[name] = self.commands[name]
                listed[name].rich_help_panel = task
        self.commands = listed | dict(self.commands)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _name_values(self, ctx)
        return super().parse_args(ctx, args)
