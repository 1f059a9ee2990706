"""Prints the JSON Schema of terminal files, for docs/terminal.schema.json."""

from adapters.terminal_files.reading import json_schema

print(json_schema(), end="")
