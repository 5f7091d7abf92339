"""What a loader gives, and what it says on the way."""

import ast
import re
import warnings

from networks import load_network
from networks.graph import Graph


def heard(load, *arguments, **options):
    """The result, and its warnings as one text, but for those of what was dropped or left out."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = load(*arguments, **options)
    texts = [str(warning.message) for warning in caught]
    return result, " ".join(text for text in texts if not re.search(": (dropped|left out) ", text))


def advice(message):
    """The options that a message tells the user to give, in the order in which it names them."""
    given = re.findall(
        r"(?:the loader|\(\.\.\.,|\(graph,) (\w+=(?:\[.*?]|{.*?}|\w+))", str(message)
    )
    pairs = (option.split("=", 1) for option in given)
    return [{name: ast.literal_eval(value)} for name, value in pairs]


def network(source, **options):
    return heard(load_network, source, **options)[0]


def size(data):
    return len(data["labels"]), len(data["indices"]) // 2


def edges_of(data):
    pairs = data["labels"][Graph(data["indptr"], data["indices"]).edges]
    return sorted(map(tuple, pairs.tolist()))
