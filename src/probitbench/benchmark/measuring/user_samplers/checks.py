"""Find what is wrong with a user's sampler before any job starts. Its code is read, never run."""

import ast
import os
import shutil
import subprocess
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from probitbench.errors import InputError, nearest

# For each language with a checker: the command that only parses the file that follows it.
_PARSERS = {
    ".r": ("Rscript", "--default-packages=base", "-e", "invisible(parse(commandArgs(TRUE)[1]))"),
    ".sh": ("bash", "-n"),
}


@dataclass(frozen=True)
class Signature:
    """This lists the arguments that a sampler takes after `problem` and `rng`."""

    names: tuple[str, ...]
    required: tuple[str, ...]
    takes_any: bool


def check_syntax(path: Path) -> None:
    fault = _syntax_fault(path.resolve(), path.stat().st_mtime_ns, path.stat().st_size)
    if fault:
        raise InputError(f"{path.name} has a syntax error: {fault}. Correct it.")


def check_program(program: str, directory: Path) -> None:
    if os.sep not in program:
        if shutil.which(program) is None:
            here = f" For the file beside the config, write ./{program}." if (directory / program).is_file() else ""
            raise InputError(f"There is no program {program!r} on the PATH. Install it, or give its path.{here}")
    elif not (directory / program).is_file():
        raise InputError(f"There is no file {program!r}. A path is relative to the config; quote one that has spaces.")
    elif not os.access(directory / program, os.X_OK):
        raise InputError(f"{program} is not executable. Run `chmod +x` on it, or name its interpreter first.")


def signature_of(path: Path, name: str) -> Signature | None:
    """Return a function's signature, or None if the source cannot tell, as for an imported or decorated one."""
    tree = ast.parse(path.read_bytes())
    bindings = [node for node in ast.walk(tree) if _bound_name(node) in (name, "*")]
    if not bindings:
        functions = [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
        raise InputError(f"{path.name} has no function {name!r}. {nearest(name, functions)}")
    function = bindings[0]
    if len(bindings) > 1 or not isinstance(function, ast.FunctionDef) or function.decorator_list:
        return None
    arguments = function.args
    positional = [argument.arg for argument in (*arguments.posonlyargs, *arguments.args)]
    if len(positional) < 2 and arguments.vararg is None:
        raise InputError(f"{name} must take the problem and a generator. Write it as {name}(problem, rng, *, draws).")
    keywords = dict(zip((argument.arg for argument in arguments.kwonlyargs), arguments.kw_defaults, strict=True))
    required = positional[2 : len(positional) - len(arguments.defaults)]
    required += [keyword for keyword, default in keywords.items() if default is None]
    return Signature((*positional[2:], *keywords), tuple(required), takes_any=arguments.kwarg is not None)


def check_options(name: str, signature: Signature, given: Collection[str], complete: bool) -> None:
    """Refuse an option that the function does not take and, if `complete`, the lack of one that it needs."""
    for option in given:
        if option not in signature.names and not signature.takes_any:
            remedy = "Every sampler is passed it, so add it." if option == "draws" else nearest(option, signature.names)
            raise InputError(f"{name} has no option {option!r}. {remedy}")
    for option in signature.required if complete else ():
        if option not in given:
            raise InputError(f"{name} needs the option {option!r}. Set it here, or give it a default.")


def _bound_name(node: ast.AST) -> str | None:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return node.name
    if isinstance(node, ast.alias):
        return node.asname or node.name
    return node.id if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) else None


@cache
def _syntax_fault(path: Path, *_version: int) -> str:
    """Return the file's syntax error, or "". The answer is cached by time and size, since every scenario asks again."""
    suffix = path.suffix.lower()
    if suffix == ".py":
        try:
            compile(path.read_bytes(), path.name, "exec", dont_inherit=True)
        except SyntaxError as error:
            return f"line {error.lineno}, {error.msg}"
        except ValueError as error:
            return str(error)
    elif suffix in _PARSERS and shutil.which(_PARSERS[suffix][0]):
        command = [*_PARSERS[suffix], f"./{path.name}"]
        done = subprocess.run(command, cwd=path.parent, capture_output=True, errors="replace", stdin=subprocess.DEVNULL)
        if done.returncode:
            places = [line.strip() for line in done.stderr.splitlines() if path.name in line]
            return places[0] if places else " ".join(done.stderr.split())
    return ""
