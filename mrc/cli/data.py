import typer

app = typer.Typer(help="Import, inspect and export market data.", no_args_is_help=True)
