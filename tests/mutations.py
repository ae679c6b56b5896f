"""Hypothesis strategies that damage a file which is valid, so that most of it still reaches the reader."""

import functools
import json
import re

import yaml
from hypothesis import strategies as st

NUMBERS = [
    "0",
    "-1",
    "1",
    "2",
    "0.5",
    "-0.0",
    "1e-320",
    "1e39",
    "1e999",
    "-1e999",
    "4294967296",
    "9" * 30,
    "9" * 5000,
]
WORDS = [
    "",
    " ",
    "nan",
    "inf",
    "0,5",
    "\0",
    "\ud800",
    "é",
    "²",
    "/",
    "..",
    "{}",
    "a" * 300,
    "(",
    ".*",
    "${a}",
    "${.}",
]
JSON = [
    *NUMBERS,
    *map(json.dumps, WORDS),
    *("null", "true", "NaN", "Infinity", "[]", "{}", "[[]]", "[1]", "[2, 1]", "[1, 2, 3]", "[[1, 2], [3]]"),
    *('["a", 1]', "[null, null]", '{"a": 1}', "[{}]", "[1e308, -1e308]", "[0, 0]", "[[1, 2], [3, 4]]"),
]
YAML = [
    *JSON,
    ".nan",
    ".inf",
    "~",
    "&a [*a]",
    "*b",
    "2001-01-01",
    "0x1F",
    "1:30",
    "{[1]: 2}",
    "{<<: 1}",
    "!!binary aa",
]
YAML += [
    "!!python/tuple []",
    "!!python/object/apply:builtins.slice [1, a, 0]",
    "!!int a",
    "!!float []",
    "{1: 2}",
]
XML = [
    *NUMBERS,
    *WORDS,
    "1 2",
    "&#0;",
    "&a;",
    "package://",
    "file://%00",
    "<include/>",
    '<include file="."/>',
]


@functools.cache
def yaml_spans(text):
    """Of each key and value. JSON is YAML too."""
    spans, nodes = [], [yaml.compose(text)]
    for node in nodes:
        spans.append((node.start_mark.index, node.end_mark.index))
        if isinstance(node, yaml.CollectionNode):
            nodes += [n for own in node.value for n in (own if isinstance(own, tuple) else [own])]
    return spans


@functools.cache
def xml_spans(text):
    patterns = r'(?<==")[^"]*', r"<[^<>]*/>", r"(?<=<)\w+", r"\w+(?==)"
    return [found.span() for pattern in patterns for found in re.finditer(pattern, text)]


@st.composite
def damaged(draw, texts, spans_of, replacements):
    """Bytes in which up to three values are replaced, and then perhaps a line or a few bytes."""
    text = texts[draw(st.integers(0, len(texts) - 1))]
    rng, spans = draw(st.randoms(use_true_random=True)), spans_of(text)
    numbers = [span for span in spans if re.fullmatch(r"-?[\d.]+", text[slice(*span)])]
    if len(numbers) > 2 and rng.random() < 0.35:  # more of these files are still valid
        spans, replacements = numbers, NUMBERS
    result, limit = text, len(text)
    for start, end in sorted(rng.sample(spans, rng.choice([1, 1, 1, 2, 3])), reverse=True):
        if end <= limit:
            new = (
                draw(st.sampled_from(replacements)) if rng.random() < 0.7 else text[slice(*rng.choice(spans))]
            )
            ending = re.search(r"\s*\Z", text[start:end][-200:])[0]
            result, limit = result[:start] + new + ending + result[end:], start
    lines = result.encode(errors="surrogatepass").splitlines(keepends=True) or [b""]
    at, chance = rng.randrange(len(lines)), rng.random()
    if chance < 0.15:
        lines[at : at + 1] = rng.choice([[], [lines[at], rng.choice(lines)]])
    elif chance < 0.25:
        cut = rng.randint(0, len(lines[at]))
        lines[at] = lines[at][:cut] + draw(st.binary(max_size=4)) + lines[at][cut + 1 :]
    return b"".join(lines[: at + 1] if chance > 0.97 else lines)


def usd_spans(text):
    return [found.span() for found in re.finditer(r'(?<=")\w+(?=")|@[^@]*@|<[^>]*>', text)]
