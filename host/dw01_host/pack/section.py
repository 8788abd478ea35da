"""One table of a scenario file, whose amounts have units."""

from typing import Any

from dw01_host.terminal.toml_file import Table

from .quantities import Quantity


class Section(Table):
    def amount(self, key: str, quantity: Quantity, default: Any = None) -> Any:
        return self.parse(key, quantity, self.values[key]) if key in self.values else default

    def microseconds(self, key: str, quantity: Quantity, default: Any = None) -> Any:
        return round(1e6 * self.amount(key, quantity)) if key in self.values else default

    def amounts(self, fields: dict[str, tuple[str, Quantity]]) -> dict[str, Any]:
        """Keyword arguments, from those keys of `fields` that are given."""
        return {name: self.amount(k, kind) for k, (name, kind) in fields.items() if k in self}

    def parse(self, key: str, quantity: Quantity, value: object) -> float:
        try:
            return quantity.parse(value)
        except ValueError as error:
            raise self.error(str(error), key) from None
