"""Writes the command and API references from the code: `make docs`."""

import inspect
import re

import typer

import mrc
import mrc.agents
from mrc.cli import app
from tests.support import PROJECT

SHARED = ("--config", "--set", "--catalog", "--out", "--jobs", "--scheduler")


def commands(command=None, words=()):
    """Each command and group, with the words that call it."""
    command = command or typer.main.get_command(app)
    yield words, command
    for name, each in getattr(command, "commands", {}).items():
        yield from commands(each, (*words, name))


def command_page():
    shared, sections = {}, []
    for words, command in list(commands())[1:]:
        context = command.make_context("mrc", [], resilient_parsing=True)
        rows, others, arguments = [], [], ""
        for parameter in command.params:
            form, text = parameter.get_help_record(context) or ("", "")
            if parameter.param_type_name == "argument":
                form = parameter.metavar + "..." * (parameter.nargs == -1)
                arguments += f" {form}" if parameter.required else f" [{form}]"
            if not text:
                continue
            text = re.sub(r"\s*\[default: \(?(.*?)\)?(; .*)?\]$", r" Default: \1.", text.removesuffix("  [required]"))
            row = f"| `{form}` | {text} |".replace("<", "").replace(">", "")
            row = re.sub(r"(?<=\w)\|(?=\w)", r"\\|", row)
            option = next((name for name in parameter.opts if name in SHARED), None)
            if option and shared.setdefault(option, row) == row:
                others.append(f"`{option}`")
            else:
                rows.append(row)
        sections += [f"{'#' * (len(words) + 1)} mrc {' '.join(words)}{arguments}", command.help]
        sections += [_table(rows)] * bool(rows) + [f"It takes {', '.join(others)}."] * bool(others)
    opening = (
        "`make docs` writes this page from the code. `mrc --version` prints the version, and `-h` the help of any "
        "command.\nThe exit status is 0 when done, 1 for a failure while running, and 2 for bad settings or data.\n\n"
        "Many commands share these options:"
    )
    return "\n\n".join(["# Commands", opening, _table(shared.values()), *sections]) + "\n"


def api_page():
    parts = [
        "# Python API",
        "`make docs` writes this page from the code. These names stay compatible between releases. For examples, see\n"
        "[runs in Python](report.md#python), [agents](agents.md) and [your own engine](own-engine.md).",
    ]
    for module in (mrc, mrc.agents):
        for name in sorted(module.__all__, key=lambda name: (name.endswith("Error"), name[0].isupper(), name)):
            found = getattr(module, name)
            parts += [f"## {module.__name__}.{name}"]
            if inspect.isfunction(found) or "Args:" in found.__doc__:
                parts += [f"```python\n{name}{_signature(found)}\n```"]
            parts += [_prose(found)]
            if name in ("Run", "Agent", "Evidence"):
                parts += [_table(_members(found), "Member")]
    return "\n\n".join(parts) + "\n"


def _members(kind):
    for name, member in vars(kind).items():
        if not name.startswith("_") and (isinstance(member, property) or inspect.isfunction(member)):
            called = "" if isinstance(member, property) else _signature(member)
            yield f"| `{name}{called}` | {inspect.getdoc(member).splitlines()[0]} |"


def _signature(function):
    signature = inspect.signature(function.__init__ if inspect.isfunction(function.__init__) else function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    return str(inspect.Signature(bare)).replace("'", '"')  # as ruff formats it


def _prose(found):
    text = re.sub(r"\n {8}", " ", inspect.getdoc(found))
    text = re.sub(r"\n {4}(\w+): ", r"\n- `\1`: ", text)
    text = re.sub(r"Returns:\n {4}(.)", lambda match: f"Returns {match[1].lower()}", text)
    return text.replace("Args:\n", "").replace("Raises:\n", "It raises:\n\n")


def _table(rows, title="Argument"):
    return "\n".join([f"| {title} | Meaning |", "|---|---|", *rows])


PAGES = {"commands.md": command_page, "api.md": api_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        (PROJECT / "docs" / name).write_text(page(), "utf-8")
