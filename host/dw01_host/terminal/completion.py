"""What the shell offers at a Tab. Nothing slow is imported for it."""

from collections.abc import Iterable
from pathlib import Path

import click
from click.shell_completion import BashComplete, CompletionItem, add_completion_class

from dw01 import schema

_SCENARIOS = Path(__file__).parent.with_name("scenarios")


def assignments(_context: click.Context, _option: object, typed: str) -> list[CompletionItem]:
    """KEY=, and after that the words that the key takes."""
    key, equals, _ = typed.partition("=")
    if equals:
        return _starting(typed, (f"{key}={word}" for word in schema.WORDS.get(key, ())))
    keys = _starting(typed, (f"{key}=" for key in (*schema.WORDS, *schema.NUMBERS)))
    if len(keys) == 1:  # or most shells would put a space after the sign
        return assignments(_context, _option, keys[0].value) or keys
    return keys


def config_words(context: click.Context, option: object, typed: str) -> list[CompletionItem]:
    action = context.params.get("action")
    if action == "set":
        return assignments(context, option, typed)
    if action in ("export", "import"):
        return [CompletionItem(typed, type="file")]
    return _starting(typed, (*schema.WORDS, *schema.NUMBERS))


def scenarios(_context: click.Context, _option: object, typed: str) -> list[CompletionItem]:
    """The shipped names and the user's own files; where none fits, any path."""
    shipped = sorted(path.stem for path in _SCENARIOS.glob("*.toml"))
    own = sorted(path.name for path in Path().glob("*.toml"))
    return _starting(typed, shipped + own) or [CompletionItem(typed, type="file")]


def _starting(typed: str, words: Iterable[str]) -> list[CompletionItem]:
    return [CompletionItem(word) for word in words if word.startswith(typed)]


class _Bash(BashComplete):
    """Bash takes KEY=VALUE for three words, and replaces only the last."""

    source_template = BashComplete.source_template.replace(
        "    return 0", "    [[ ${COMPREPLY[0]} == *= ]] && compopt -o nospace\n    return 0"
    )
    _kept = ""

    def get_completion_args(self) -> tuple[list[str], str]:
        earlier, typed = super().get_completion_args()
        words: list[str] = []
        for word in (*earlier, typed):
            if words and (word == "=" or words[-1].endswith("=")):
                words[-1] += word
            else:
                words.append(word)
        if words[-1] != typed and not words[-1].startswith("-"):
            self._kept = words[-1][: words[-1].index("=") + 1]
        return words[:-1], words[-1]

    def format_completion(self, item: CompletionItem) -> str:
        return f"{item.type},{item.value.removeprefix(self._kept)}"


add_completion_class(_Bash)
