"""The command that opens the other front door."""

from typing import Annotated

from typer import Option

from pdcontrol import defaults


def serve(
    port: Annotated[int, Option(metavar="N", help="The port on this computer. 0 takes any free one.")] = defaults.PORT,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open a page in the browser: explore a model, advise a grower, or plan a district."""
    from pdcontrol.web.server import serve_until_stopped

    serve_until_stopped(port, open_browser=not no_browser)
