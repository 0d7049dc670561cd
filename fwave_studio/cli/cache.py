"""`fwave cache`"""

from argparse import Namespace

from fwave_studio.cli.console import Console
from fwave_studio.storage.cache import GIB, CacheFolder


def run(options: Namespace, console: Console) -> None:
    folder = CacheFolder()
    if options.limit is not None:
        folder.set_limit(options.limit)
    if options.clear:
        folder.clear()
    console.fact("Folder", str(folder.path))
    console.fact("In use", f"{folder.size / GIB:.2f} GiB")
    console.fact("Limit", f"{folder.limit_gib:g} GiB" if folder.limit_gib else "off")
