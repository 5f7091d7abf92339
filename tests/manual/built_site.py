"""What `make docs` checks after the strict build, which knows only the links between pages.

Each page is in the navigation, each name of the reference is drawn with its example, each link and
picture is there, and nothing is loaded from another host.
"""

import re
import sys
import tomllib
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

ROOT = Path(__file__).parents[2]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.anchors, self.links, self.loads = set(), [], []
        self.text = path.read_text()
        self.feed(self.text)

    def handle_starttag(self, tag, attrs):
        given = dict(attrs)
        self.anchors.add(given.get("id"))
        if address := given.get("href") or given.get("src"):
            (self.links if tag == "a" else self.loads).append(address)


def listed(navigation):
    if isinstance(navigation, str):
        return [navigation]
    entries = navigation.values() if isinstance(navigation, dict) else navigation
    return [page for entry in entries for page in listed(entry)]


def problems(root):
    settings = tomllib.loads((root / "zensical.toml").read_text())["project"]
    docs, site = root / "docs", (root / settings["site_dir"]).resolve()
    sources = {page.relative_to(docs).as_posix() for page in docs.rglob("*.md")}
    navigation = set(listed(settings["nav"]))
    yield from (f"{name} is not in zensical.toml's nav" for name in sorted(sources - navigation))
    yield from (f"{name} is in the nav, but not in docs/" for name in sorted(navigation - sources))

    paths = {name: (site / name).with_suffix(".html") for name in sorted(sources)}
    pages = {path: Page(path) for path in paths.values()}
    for name, path in paths.items():
        page = pages[path]
        for entry in re.findall(r"^::: (\S+)", (docs / name).read_text(), re.MULTILINE):
            drawn = page.text.partition(f' id="{entry}"')[2].partition("<h3")[0]
            if "Examples:" not in drawn:
                yield f"{name}: {entry} is not drawn with its example"
        for address in dict.fromkeys(page.links + page.loads):
            parts = urlsplit(address)
            target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
            if parts.scheme or parts.netloc:
                if address in page.loads and parts.scheme != "data":
                    yield f"{name} loads {address} from another host"
            elif not (target.is_relative_to(site) and target.exists()):
                yield f"{name}: {address} is not in the site"
            elif parts.fragment and unquote(parts.fragment) not in pages.get(target, page).anchors:
                yield f"{name}: {address} names no heading"


if __name__ == "__main__":
    sys.exit("\n".join(problems(ROOT)) or None)
