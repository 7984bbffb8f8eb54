"""`unbraid cache`."""

import json
from typing import Annotated

import typer

from unbraid._apps.cli import console, options
from unbraid._base.cache import cache_folder, cache_limit, cache_sizes, clear_cache, weights_sizes


def cache(
    clear: Annotated[
        bool, typer.Option("--clear", help="Delete everything in the cache, weights included.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Show or clear the cache of library indexes, downloads, clip models and scores."""
    if clear:
        clear_cache()
    folder, limit, sizes = cache_folder(), cache_limit(), cache_sizes()
    by_file = weights_sizes()
    weights = sum(by_file.values())
    if as_json:
        about = {"folder": str(folder), "limit_bytes": limit, "bytes": sizes}
        print(json.dumps(about | {"weights_bytes": weights, "weights": by_file}, indent=2))
        return
    console.say(f"{folder} holds {sum(sizes.values()) / 1e6:.1f} MB of {limit / 1e6:g} MB.")
    if weights:
        console.say(f"It also holds {weights / 1e6:.1f} MB of weights, which are never evicted.")
    if rows := sizes | {f"weights: {name}": size for name, size in by_file.items()}:
        console.table(["kind", "MB"], ([kind, f"{size / 1e6:.1f}"] for kind, size in rows.items()))
