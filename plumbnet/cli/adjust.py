"""`plumbnet adjust`: read, adjust, report."""

import argparse
from typing import Any

from plumbnet.cli import options
from plumbnet.cli.messages import ProgressLines, say, warn
from plumbnet.errors import AdjustmentError


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("adjust", help="adjust a network and say how well everything is known")
    options.add_input_options(parser)
    options.add_adjustment_options(parser)
    group = parser.add_argument_group("writing")
    group.add_argument("--json", metavar="OUT", help="write every result as JSON")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    progress = ProgressLines()
    from plumbnet.adjust.engine import adjust_network
    from plumbnet.adjust.factor import CHOLMOD_ADVICE
    from plumbnet.io.json_report import result_document, write_document
    from plumbnet.io.terminal import result_text
    from plumbnet.models.functions import Function, parse_function

    options.check_outputs(args, args.json)
    for text in args.function:
        parse_function(text)
    network = options.read_inputs(args)
    for text in args.function:
        Function(text, network)
    progress(f"read {len(network.stations):,} stations and {len(network.observations):,} observations")
    try:
        result = adjust_network(network, progress=progress, **options.adjustment_options(args))
    except AdjustmentError:
        warn(network.warnings)
        raise
    warn(result.warnings)
    if result.summary.solver == "superlu" and args.solver is None:
        say(f"note: running on SuperLU; for CHOLMOD, which is faster on large networks, {CHOLMOD_ADVICE}")
    progress("computing statistics")
    functions = dict(zip(args.function, result.functions(args.function), strict=True))
    report = result_text(result, functions)
    if args.json:
        progress(f"writing {args.json}")
        write_document(args.json, result_document(result, functions))
    print(report)
