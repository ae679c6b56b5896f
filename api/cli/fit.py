"""`jostle fit`."""

from argparse import Namespace

from jostle import fitting
from jostle.cli import files


def fit(args: Namespace) -> None:
    inputs = (args.graph, args.scene, *args.log, *args.test)
    if args.output:
        files.check_output(args.output, [".json"], *inputs)
    if args.report:
        files.check_output(args.report, [".html", ".htm"], *inputs)
    result = fitting.fit(
        files.load(args),
        args.scene,
        args.log,
        test=args.test,
        columns=dict(args.column),
        views=dict(args.view),
        angles=args.angles,
        window=args.window,
        physics_dt=args.physics_dt,
        engine=args.engine,
    )
    said = [str(result)]
    if args.output:
        result.graph.save(args.output)
        said.append(f"The fitted graph is in {args.output}.")
    if args.report:
        result.save_report(args.report)
        said.append(f"The report is in {args.report}.")
    print(*said, sep="\n")
