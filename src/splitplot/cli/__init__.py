"""The command: one thin module for each subcommand."""

try:
    from splitplot.cli.interrupts import while_loading

    with while_loading():
        from splitplot.cli.program import main
except KeyboardInterrupt:
    raise SystemExit(130) from None

__all__ = ["main"]
