"""`pip install ARGUMENTS`, done by uv, which is several times faster but reads no pip settings."""

import ast
import os
import subprocess
import sys

PIP = [sys.executable, "-m", "pip"]
#: pip's settings that say where packages come from, with uv's variable for each.
VARIABLES = {
    "index-url": "UV_INDEX_URL",
    "extra-index-url": "UV_EXTRA_INDEX_URL",
    "find-links": "UV_FIND_LINKS",
    "constraint": "UV_CONSTRAINT",
    "cert": "SSL_CERT_FILE",
    "client-cert": "SSL_CLIENT_CERT",
    "proxy": "ALL_PROXY",
    "timeout": "UV_HTTP_TIMEOUT",
    "default-timeout": "UV_HTTP_TIMEOUT",
}
HARMLESS = {"disable-pip-version-check", "root-user-action", "no-cache-dir", "progress-bar"}


def pip_settings() -> dict[str, str]:
    lines = subprocess.check_output([*PIP, "config", "list"], text=True).splitlines()
    settings = {}
    for section in ("global.", "install.", ":env:."):  # later ones win
        pairs = (
            line.removeprefix(section).split("=", 1) for line in lines if line.startswith(section)
        )
        settings |= {name: ast.literal_eval(value) for name, value in pairs}
    return {name: value for name, value in settings.items() if name not in HARMLESS}


def install(arguments: list[str]) -> int:
    settings = pip_settings()
    if unknown := settings.keys() - VARIABLES.keys():
        print(f"Installing with pip, since uv would not follow its {', '.join(unknown)}.")
        return subprocess.call([*PIP, "install", *arguments])
    if status := subprocess.call([*PIP, "install", "--quiet", "-c", "constraints.txt", "uv"]):
        return status
    if "find-links" in settings:  # pip passes over a folder that is not there
        places = (p for p in settings["find-links"].split() if "://" in p or os.path.exists(p))
        settings["find-links"] = ",".join(places)
    variables = {VARIABLES[name]: value for name, value in settings.items() if value}
    command = [sys.executable, "-m", "uv", "pip", "install", "--python", sys.executable]
    command += ["--index-strategy", "unsafe-best-match"]  # as pip, it looks at every index
    return subprocess.call([*command, *arguments], env=os.environ | variables)


if __name__ == "__main__":
    sys.exit(install(sys.argv[1:]))
