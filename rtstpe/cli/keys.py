"""``rtstpe keys``: make the keys for publishing to other computers."""

from pathlib import Path

import click


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
def keys(folder: Path) -> None:
    """Make CURVE keys, to watch and control a run remotely."""
    from rtstpe.network.curve import create_keys

    create_keys(folder)
    click.echo(
        f"Start the run with --key-dir {folder}. Copy server.key and client.key_secret to a folder "
        "on the other computer, and give it as --key-dir there."
    )
