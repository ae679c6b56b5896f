"""Trains a small network to find a ball in an image, with and without visual randomization.

Both networks are then tested on looks that neither has seen. docs/looks.md has the result.
"""

import argparse
from collections.abc import Callable

import numpy as np
import torch
from pxr import Gf, UsdGeom
from torch import nn

import jostle as dr
from jostle.cloner import GridCloner
from jostle.distribution import choice, uniform
from jostle.sim import DynamicCuboid, DynamicSphere, RigidPrimView, World

COUNT, SIZE, REACH = 64, 48, 0.35
ENV, EACH = "/World/envs/env_0", "/World/envs/*"
physics = dr.physics_view


def plain() -> None:
    """A red ball and a blue box on the grey ground."""


def randomized() -> None:
    textures = [0, *dr.create.textures(["noise", "checks"], variants=64)]
    weights = [32] + [1] * 128
    for name in ("ball", "box"):
        physics.randomize_rigid_prim_view(name, texture=choice(textures, weights), color=uniform(0.1, 1))
    physics.randomize_simulation_context(
        ground_texture=choice(textures, weights),
        ground_texture_scale=uniform(0.5, 3),
        ground_color=uniform(0.3, 1),
        light_direction=uniform((-0.7, -0.7, -1), (0.7, 0.7, -1)),
        light_intensity=uniform(0.6, 1.3),
        light_color=uniform(0.7, 1),
    )


def striped_ground() -> None:
    stripes = dr.create.textures("stripes", variants=32)
    physics.randomize_simulation_context(ground_texture=choice(stripes), ground_color=1)


def striped_objects() -> None:
    for name in ("ball", "box"):
        physics.randomize_rigid_prim_view(
            name, texture=choice(dr.create.textures("stripes", variants=32)), color=1
        )


def dusk() -> None:
    low = uniform((1, -1, -0.8), (1.5, 1, -0.8))
    physics.randomize_simulation_context(light_direction=low, light_color=(1, 0.6, 0.3), light_intensity=0.5)


def all_three() -> None:
    striped_ground()
    striped_objects()
    dusk()


class Studio:
    def __init__(self) -> None:
        self.world = world = World()
        world.scene.add_default_ground_plane()
        DynamicSphere(f"{ENV}/ball", radius=0.1, position=(0, 0, 0.1), color=(0.9, 0.15, 0.1))
        DynamicCuboid(f"{ENV}/box", size=0.17, position=(0, 0, 0.085), color=(0.1, 0.3, 0.9))
        camera = UsdGeom.Camera.Define(world.stage, f"{ENV}/camera")
        camera.MakeMatrixXform().Set(
            Gf.Matrix4d().SetLookAt((0, -1.1, 2.3), (0, 0, 0.1), (0, 0, 1)).GetInverse()
        )
        cloner = GridCloner(spacing=2)
        self.origins = cloner.clone(ENV, cloner.generate_paths("/World/envs/env", COUNT))
        self.views = [RigidPrimView(f"{EACH}/{name}", name) for name in ("ball", "box")]
        world.reset()

    def film(self, looks: Callable[[], None], batches: int, seed: int) -> tuple[torch.Tensor, torch.Tensor]:
        """Images, and where the ball is in each, in metres."""
        self.world.reset()
        with (
            dr.trigger.on_rl_frame(COUNT, seed=seed, independent_episodes=True) as graph,
            dr.gate.on_env_reset(),
        ):
            for name in ("ball", "box"):
                shift = uniform((-REACH, -REACH, 0), (REACH, REACH, 0))
                physics.randomize_rigid_prim_view(name, "additive", position=shift)
            looks()
        randomizer, listener = dr.Randomizer(graph, [self.world, *self.views]), dr.PytorchListener()
        images, places = [], []
        with dr.PytorchWriter(listener) as writer:
            writer.attach(dr.create.render_product(f"{EACH}/camera", (SIZE, SIZE)))
            for _ in range(batches):
                randomizer.step(range(COUNT))
                self.world.render()
                images.append(listener.get_rgb_data())
                places.append((self.views[0].get_world_poses()[0] - self.origins)[:, :2])
        randomizer.enabled = False
        randomizer.step()  # back to the looks of the scene
        return torch.cat(images), torch.tensor(np.concatenate(places), dtype=torch.float32)


class Finder(nn.Module):
    """Makes a heat map, and turns its centre into a position."""

    def __init__(self) -> None:
        super().__init__()
        layers = []
        for before, after, stride in ((3, 16, 2), (16, 32, 2), (32, 32, 1), (32, 32, 1)):
            layers += [nn.Conv2d(before, after, 3, stride, 1), nn.BatchNorm2d(after), nn.ReLU()]
        self.heat, self.place = nn.Sequential(*layers, nn.Conv2d(32, 1, 1), nn.Flatten()), nn.Linear(5, 2)
        x, y = torch.cartesian_prod(*[torch.linspace(-1, 1, SIZE // 4)] * 2).T
        self.grid = torch.stack([x, y, x * x, x * y, y * y], 1)

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        return self.place(self.heat(images / 255).softmax(1) @ self.grid)


def train(images: torch.Tensor, places: torch.Tensor, steps: int) -> Finder:
    finder = Finder()
    optimizer = torch.optim.AdamW(finder.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 1e-2, total_steps=steps)
    for batch in torch.randint(len(images), (steps, 64)):
        optimizer.zero_grad()
        (finder(images[batch]) - places[batch]).norm(dim=1).mean().backward()
        optimizer.step()
        schedule.step()
    return finder.eval()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--batches", type=int, default=200, help="how many frames of 64 images to train on")
    parser.add_argument("--steps", type=int, default=2000, help="how many gradient steps to take")
    options, studio = parser.parse_args(), Studio()
    tests = {
        own.__name__: studio.film(own, 8, 1000)
        for own in (plain, striped_ground, striped_objects, dusk, all_three)
    }
    print("Mean error in cm, with the lowest and the highest seed:\n")
    print(f"| Trained on | {' | '.join(tests).replace('_', ' ')} |\n|---|{'--:|' * len(tests)}")
    for looks in (plain, randomized):
        errors = []
        for seed in range(options.seeds):
            torch.manual_seed(seed)
            finder = train(*studio.film(looks, options.batches, seed), options.steps)
            with torch.no_grad():
                errors.append([100 * (finder(x) - y).norm(dim=1).mean().item() for x, y in tests.values()])
        cells = (f"{own.mean():.1f} ({own.min():.1f} to {own.max():.1f})" for own in np.transpose(errors))
        print(f"| {looks.__name__} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
