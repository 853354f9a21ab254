"""A YAML file as plain mappings, lists and text, which remembers where each value stands.

PyYAML only composes the nodes. Its constructors never run, so `no`, `NA` and `2020-03-01` stay text, and a tag
cannot build an object.
"""

import codecs
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from odebias import _limits
from odebias._errors import Problem, UserError

Place = tuple[str | int, ...]


@dataclass(frozen=True)
class Document:
    """`content` with the lines that it came from. A study given as a dict has no lines."""

    content: Any
    file: str
    lines: list[str] = field(default_factory=list)
    keys: dict[Place, yaml.Node] = field(default_factory=dict)
    values: dict[Place, yaml.Node] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)  # mistakes that did not stop the reading

    def problem(self, place: Place, message: str, remedy: str = "", offset: int | None = None) -> Problem:
        """A problem at the key of `place`, or `offset` characters into its value."""
        if place:
            message = f"{'.'.join(map(str, place))}: {message}"
        known = next((place[:end] for end in range(len(place), 0, -1) if place[:end] in self.values), None)
        if known is None:
            return Problem(message, remedy, self.file)
        if offset is None or known != place:
            mark = self.keys.get(known, self.values[known]).start_mark
            return self.problem_at(mark.line, mark.column, message, remedy)
        return self.problem_at(*self._position(self.values[place], offset), message, remedy)

    def problem_at(self, line: int, column: int, message: str, remedy: str) -> Problem:
        text = self.lines[line] if line < len(self.lines) else ""
        return Problem(message, remedy, self.file, line + 1, column + 1, text)

    def _position(self, node: yaml.Node, offset: int) -> tuple[int, int]:
        """Quoting and folding change only white space, so count the other characters."""
        line, column = node.start_mark.line, node.start_mark.column
        if not isinstance(node, yaml.ScalarNode):
            return line, column
        if node.style in ("|", ">"):
            line, column = line + 1, 0
        elif node.style:
            column += 1
        remaining = len("".join(node.value[:offset].split()))
        for row in range(line, min(node.end_mark.line + 1, len(self.lines))):
            for index in range(column if row == line else 0, len(self.lines[row])):
                if not self.lines[row][index].isspace():
                    if remaining == 0:
                        return row, index
                    remaining -= 1
        return node.end_mark.line, node.end_mark.column


def read_document(path: Path) -> Document:
    text = _read_text(path).replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")
    document = Document({}, str(path), text.split("\n"))
    try:
        _refuse_deep_nesting(text, document)
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise UserError(_syntax_problem(error, text, document)) from None
    if not isinstance(root, yaml.MappingNode):
        remedy = "A study is a list of 'key: value' lines. 'odebias init' writes an example."
        raise UserError(Problem("this is not a study or model file.", remedy, str(path)))
    document.content.update(_Reader(document, text).convert(root, ()))
    return document


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            content = stream.read(_limits.STUDY_FILE_BYTES + 1)
    except OSError as error:
        raise UserError(Problem(f"cannot be read: {error.strerror}.", "Check the path.", str(path))) from None
    if len(content) > _limits.STUDY_FILE_BYTES:
        message = f"is larger than the limit of {_limits.STUDY_FILE_BYTES:,} bytes for a study file."
        raise UserError(Problem(message, "Keep the data in a table of their own, named by data.file.", str(path)))
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        # A study file has too little text to tell its code page.
        line = content.count(b"\n", 0, error.start) + 1
        message = "has a character that is not in the UTF-8 encoding."
        raise UserError(Problem(message, "Save the file again as UTF-8.", str(path), line)) from None


def _refuse_deep_nesting(text: str, document: Document) -> None:
    """The composer recurses, so measure the depth first on the flat stream of events."""
    depth = 0
    for event in yaml.parse(text, Loader=yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > _limits.STUDY_FILE_DEPTH:
            message = f"is nested deeper than the limit of {_limits.STUDY_FILE_DEPTH} levels."
            raise UserError(
                document.problem_at(event.start_mark.line if event.start_mark else 0, 0, message, "Check the brackets.")
            )


def _syntax_problem(error: yaml.YAMLError, text: str, document: Document) -> Problem:
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        line = text.count("\n", 0, getattr(error, "position", 0))
        return document.problem_at(line, 0, "has a character that YAML does not allow.", "Remove it.")
    if "\t" in document.lines[min(mark.line, len(document.lines) - 1)]:
        message = "this line has a tab, which YAML does not allow."
        return document.problem_at(mark.line, mark.column, message, "Replace each tab with spaces.")
    if re.search(r"\w\[$", document.lines[min(mark.line, len(document.lines) - 1)][: mark.column + 1]):
        message = "YAML forbids square brackets inside braces unless they are quoted."
        remedy = 'Put the whole key or value in quotation marks, as in to: "E[stage + 1]", or give it its own line.'
        return document.problem_at(mark.line, mark.column, message, remedy)
    opened = getattr(error, "context_mark", None)
    since = f" (in the part that begins on line {opened.line + 1})" if opened and opened.line != mark.line else ""
    remedy = (
        "Check the indentation, the brackets and the space after each colon. Put text that holds ': ' or starts "
        "with a symbol in 'single quotes', and a Windows path too."
    )
    return document.problem_at(
        mark.line, mark.column, f"not valid YAML: {getattr(error, 'problem', '')}{since}.", remedy
    )


class _Reader:
    def __init__(self, document: Document, text: str) -> None:
        self.document = document
        self.text = text
        self.count = 0

    def convert(self, node: yaml.Node, place: Place) -> Any:
        self.count += 1
        if self.count > _limits.STUDY_FILE_VALUES or len(place) > _limits.STUDY_FILE_DEPTH:
            message = (
                f"with its aliases expanded, the file is past the limit of {_limits.STUDY_FILE_VALUES:,} values "
                f"or {_limits.STUDY_FILE_DEPTH} levels."
            )
            raise UserError(self._problem(node, message, "Use fewer aliases, and give times as {from, to, every}."))
        self.document.values[place] = node
        if node.tag.removeprefix("tag:yaml.org,2002:") not in ("str", "map", "seq", "int", "float", "bool", "null"):
            raise UserError(self._problem(node, f"the YAML tag '{node.tag}' is not allowed.", "Remove it."))
        if isinstance(node, yaml.SequenceNode):
            return [self.convert(item, (*place, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place)
        return None if not getattr(node, "style", None) and node.value in ("", "~", "null") else node.value

    def _mapping(self, node: yaml.MappingNode, place: Place) -> dict[str, Any]:
        content: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for key, value in self._rejoined(node):
            if not isinstance(key, yaml.ScalarNode):
                self.document.problems.append(self._problem(key, "a key must be a name.", "Check the brackets."))
            elif key.value == "<<":
                merged = self.convert(value, (*place, "<<"))
                for parent in merged if isinstance(merged, list) else [merged]:
                    inherited = (parent if isinstance(parent, dict) else {"<<": parent}) | inherited
            elif key.value in content:
                first = self.document.keys[*place, key.value].start_mark.line + 1
                message = f"duplicate key '{key.value}': it is also given on line {first}."
                self.document.problems.append(self._problem(key, message, "Remove or rename one of them."))
            else:
                self.document.keys[*place, key.value] = key
                content[key.value] = self.convert(value, (*place, key.value))
        return inherited | content

    def _rejoined(self, node: yaml.MappingNode) -> Iterator[tuple[yaml.Node, yaml.Node]]:
        """Inside braces YAML splits `normal(2, 1)` at the comma. Put the pieces together again."""
        pending = list(reversed(node.value))
        while pending:
            key, value = pending.pop()
            if node.flow_style and isinstance(value, yaml.ScalarNode) and not value.style:
                end, unclosed = value.end_mark, _unclosed(value)
                while unclosed > 0 and pending and pending[-1][1].value == "":
                    piece = pending.pop()[0]
                    end, unclosed = piece.end_mark, unclosed + _unclosed(piece)
                if end is not value.end_mark:
                    value = yaml.ScalarNode(
                        value.tag, self.text[value.start_mark.index : end.index], value.start_mark, end
                    )
            yield key, value

    def _problem(self, node: yaml.Node, message: str, remedy: str) -> Problem:
        return self.document.problem_at(node.start_mark.line, node.start_mark.column, message, remedy)


def _unclosed(node: yaml.Node) -> int:
    return node.value.count("(") - node.value.count(")")


def relative_path(folder: Path, text: str) -> Path:
    """A path as it was typed in a file in `folder`, on this system or on Windows."""
    return folder / os.path.expanduser(text.replace("\\", "/").replace("\0", ""))  # noqa: PTH111 (it never raises)
