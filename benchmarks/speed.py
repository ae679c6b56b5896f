"""Jostle beside its peers, on several workloads. It first checks that each contender does the work."""

import argparse
import itertools
import sys
from collections.abc import Iterator
from importlib import metadata, util
from pathlib import Path

import torch
import warp as wp

import graph_peers
import jostle as dr
import reference
import workloads
from contenders import with_jostle
from hardware import processor
from report import COPY, OWN, OWN_ALONE, Results, plot, replace_section, table
from timer import reset_batches, take_turns

SHARES = {1: "all reset", 0.01: "1% reset", 0: "none reset"}
REFERENCES = {"Reference": True, "Own defaults": False}
"""Whether all envs have the same defaults."""
OTHERS = [
    ("Franka demo", workloads.FRANKA, (1, 0.01)),
    ("Shadow Hand", workloads.SHADOW_HAND, (1, 0.01)),
    ("Every step", workloads.EVERY_STEP, (0,)),
]


def optional_peers(device: str) -> dict:
    if not all(map(util.find_spec, ("jax", "mjlab"))):
        print("Without jax.jit, torch.compile and mjlab. To add them, run: make peers", file=sys.stderr)
        return {}
    from peers import peers_on

    return peers_on(device)


def measure(num_envs: int, device: str, rounds: int) -> Iterator[tuple[str, dict[str, float]]]:
    threads = {OWN_ALONE: "1", OWN: ""} if device == "cpu" else {OWN: ""}
    peers = {"NumPy": reference.in_numpy, "torch": reference.in_torch} | optional_peers(device)
    for title, share in itertools.product(REFERENCES, (1, 0.01)):
        default, batches = reference.defaults(num_envs, REFERENCES[title]), reset_batches(num_envs, share)
        contenders = {name: reference.in_jostle(default, device, count) for name, count in threads.items()}
        contenders |= {name: make(default.copy(), device) for name, make in peers.items()}
        for name, contender in contenders.items():
            reference.check(name, contender, batches[0])
        contenders[COPY] = reference.plain_copy(default, device)
        yield f"{title}, {SHARES[share]}", take_turns(contenders, batches, rounds)

    for title, workload, shares in OTHERS:
        for share in shares:
            batches, (_, build_graph) = reset_batches(num_envs, share), workload
            dr.physics_view.cleanup()
            contenders = {"NumPy": workloads.in_numpy(build_graph(num_envs), workload.defaults(num_envs))}
            for name, make in (("torch", graph_peers.in_torch), ("jax.jit", graph_peers.in_jax)):
                if name in peers:
                    contenders[name] = make(build_graph(num_envs), workload.defaults(num_envs), device)
            for name, count in threads.items():
                contenders[name] = with_jostle(build_graph, workload.defaults(num_envs), device, count)
            workloads.check_alike(contenders, batches)
            yield f"{title}, {SHARES[share]}", take_turns(contenders, batches, rounds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--num-envs", type=int, default=4096)
    parser.add_argument("--device", default="cpu", help="such as cuda:0. NumPy stays on the CPU")
    parser.add_argument("--rounds", type=int, default=60, help="turns of 10 steps for each contender")
    parser.add_argument("--docs", type=Path, help="the folder whose performance.md and speed.svg to rewrite")
    parser.add_argument("--avx2", action="store_true", help="compile Jostle's kernel without AVX-512")
    args = parser.parse_args()
    if args.avx2:
        wp.config.cpu_compiler_flags = "-target-cpu x86-64-v3"

    results: Results = dict(measure(args.num_envs, args.device, args.rounds))
    used = [
        name
        for name in ("warp-lang", "numpy", "torch", "jax", "mjlab")
        if util.find_spec(name.partition("-")[0])
    ]
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in used)
    hardware = processor() + ("" if args.device == "cpu" else f", {torch.cuda.get_device_name(args.device)}")
    command = "make bench" + ("" if args.device == "cpu" else f" DEVICE={args.device}")
    text = (
        f"Median µs per step of {args.num_envs} envs, from `{command}` on {hardware}.\nWith {versions}.\n\n"
    )
    print(text := text + table(results))
    if args.docs:
        plot(results, f"{args.num_envs} envs on {hardware} ({command})", args.docs / "speed.svg")
        replace_section(args.docs / "performance.md", text)


if __name__ == "__main__":
    main()
