"""`eegtune submit`, whose arguments are partly a scheduler's and partly another command's."""

from typing import Annotated, Any, Literal

from typer import Argument, Context, Option

from eegtune import suite
from eegtune.suite.cli import flags


class _TwoParts(flags.Command):
    """Keeps what follows `--` apart, which the parser would join to the rest."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        end = args.index("--") if "--" in args else len(args)
        ctx.meta["command"] = args[end + 1 :]
        return super().parse_args(ctx, args[:end])


SETTINGS: dict[str, Any] = {
    "cls": _TwoParts,
    # With -h, a scheduler's -phigh would ask for help.
    "context_settings": {"ignore_unknown_options": True, "help_option_names": ["--help"]},
}


def submit(
    context: Context,
    scheduler: Annotated[Literal["slurm", "kuberay", "ray"], Argument(metavar="slurm|kuberay|ray")],
    options: Annotated[list[str] | None, Argument(metavar="[OPTION...] -- COMMAND")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Print what would be handed over.")] = False,
) -> None:
    """Hand a sweep to SLURM, KubeRay or a Ray job server.

    \b
    eegtune submit slurm --gpus=2 --mem=32G -- run first.yaml --out runs/first

    The command is run, compare, train or resume. The options go to `sbatch` or to `ray job submit`. Those of
    kuberay are --image, --name, --workers, and for each worker --cpus, --gpus and --memory; --claim for the
    volume, or --storage-class to make one; and kubectl's --namespace and --context.
    """
    command = context.meta["command"]
    group: Any = context.find_root().command
    if command and command[0] in group.commands:  # a slip is better found now than after hours in a queue
        group.commands[command[0]].make_context(command[0], command[1:], context.find_root())
    text = suite.submit(scheduler, command, options or (), dry_run=dry_run)
    if dry_run:
        print(text, end="")
