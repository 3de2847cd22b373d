"""`make paper`."""

import click

from paper.evidence import PageError
from paper.page import regenerate


@click.command()
@click.option("--keep-slow", is_flag=True, help="Rerun a slow gadget only if its spec has changed.")
def main(keep_slow: bool) -> None:
    """Regenerate the tables of docs/paper.md."""
    try:
        regenerate(keep_slow)
    except PageError as error:
        raise click.ClickException(str(error)) from error


if __name__ == "__main__":
    main()
