"""Commands on one pair: register and apply."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer.core import TyperCommand

from elastix_pipeline import InputError

from .messages import conclude, resumable, say
from .options import NoReport, Parameters, RunPath, Sets, Uncertainty, Write, spec_or_files

Formats = Annotated[
    str | None,
    typer.Option(
        metavar="NAME,...",
        help="Export only these: elastix, itk, field, ants, matrix, fsl, freesurfer. Default: all that fit.",
    ),
]


class WithPairs(TyperCommand):
    """Reads `--also A B` as `--also A --also B`, since typer cannot repeat an option of two values."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = []
        for at, word in enumerate(args):
            if at >= 2 and args[at - 2] == "--also" and not word.startswith("-"):
                words.append("--also")
            words.append(word)
        if sum(word.partition("=")[0] == "--also" for word in words) != 2 * args.count("--also"):
            raise InputError("--also takes two images. Give it as --also SOURCE TARGET.")
        return super().parse_args(ctx, words)


def register(
    source: Annotated[
        Path, typer.Argument(help="The image on which points are given; elastix's fixed image.")
    ],
    target: Annotated[Path, typer.Argument(help="The image on which they are sought; the moving image.")],
    out: Annotated[Path, typer.Option(help="The output folder.")],
    spec: Annotated[
        str | None, typer.Option(help="rigid, affine, deformable, or another spec. Default: affine.")
    ] = None,
    parameters: Parameters = None,
    points: Annotated[Path | None, typer.Option(help="Source points to map.")] = None,
    truth: Annotated[Path | None, typer.Option(help="Where those points really are, for a score.")] = None,
    source_mask: Annotated[Path | None, typer.Option(help="Non-zero where the source counts.")] = None,
    target_mask: Annotated[Path | None, typer.Option(help="Non-zero where the target counts.")] = None,
    also: Annotated[
        list[Path] | None,
        typer.Option(metavar="SOURCE TARGET", help="A further channel of the pair. It can be repeated."),
    ] = None,
    source_guide: Annotated[
        Path | None, typer.Option(help="Labels or GeoJSON outlines, which are to meet the target's.")
    ] = None,
    target_guide: Annotated[Path | None, typer.Option(help="The same structures on the target.")] = None,
    source_landmarks: Annotated[Path | None, typer.Option(help="Matched points to start from.")] = None,
    target_landmarks: Annotated[Path | None, typer.Option(help="The same points on the target.")] = None,
    initial: Annotated[Path | None, typer.Option(help="A transform, or a run, to start from.")] = None,
    write: Write = None,
    formats: Formats = None,
    uncertainty: Uncertainty = False,
    sets: Sets = None,
    no_report: NoReport = False,
) -> None:
    """Register one pair: write each image on the other, and the transform."""
    columns = {
        "source": source,
        "target": target,
        "points": points,
        "truth": truth,
        "source_mask": source_mask,
        "target_mask": target_mask,
        "source_guide": source_guide,
        "target_guide": target_guide,
        "source_landmarks": source_landmarks,
        "target_landmarks": target_landmarks,
        "initial": initial,
    }
    if (truth and not points) or bool(source_landmarks) != bool(target_landmarks):
        raise InputError(
            "--truth needs --points, and each landmark file needs the other. Add the missing one."
        )
    if bool(source_guide) != bool(target_guide):
        raise InputError("--source-guide and --target-guide need each other. Give both, or neither.")
    method = "affine" if spec is None and not parameters else spec_or_files(spec, parameters)
    with resumable():
        from elastix_pipeline.api import one_pair, settings

        given = {column: path for column, path in columns.items() if path}
        given |= one_pair.further_channels(also or ())
        flags = {"check.uncertainty": uncertainty, "write": write, "export_formats": formats}
        overrides = settings.parse_overrides(sets, flags)
        done, residual = one_pair.register_files(given, method, out, overrides, report=not no_report)
    if residual:
        say(f"Inversion residual of source_on_target: at most {residual:.2g} {done.summary['unit']}")
    conclude(done)


class WithOrder(TyperCommand):
    """Notes in which order the options stood, as the values of two repeated ones are gathered apart."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta["order"] = [option.name for option in self.make_parser(ctx).parse_args(list(args))[2]]
        return super().parse_args(ctx, args)


COMMAND_CLASSES = {"register": WithPairs, "apply": WithOrder}


def apply(
    context: typer.Context,
    folder: RunPath,
    out: Annotated[Path, typer.Option(help="The file to write; for --export, a folder.")],
    points: Annotated[Path | None, typer.Option(help="A point file, or QuPath's GeoJSON, to move.")] = None,
    mesh: Annotated[Path | None, typer.Option(help="A surface to move: VTK, STL, PLY or GIFTI.")] = None,
    image: Annotated[Path | None, typer.Option(help="An image to resample.")] = None,
    labels: Annotated[Path | None, typer.Option(help="A label map to resample.")] = None,
    export: Annotated[bool, typer.Option("--export", help="Write the transform for other programs.")] = False,
    formats: Formats = None,
    jacobian: Annotated[
        bool, typer.Option("--jacobian", help="Write the change of volume, on the source.")
    ] = False,
    to: Annotated[
        Literal["source", "target"], typer.Option(help="The side that the input goes to, from the other.")
    ] = "target",
    pair: Annotated[str | None, typer.Option("--id", help="The pair, if the run has several.")] = None,
    then: Annotated[
        list[str] | None,
        typer.Option(
            metavar="RUN[:ID]", help="Go on through this registration, whose source is the last target."
        ),
    ] = None,
    then_inverse: Annotated[
        list[str] | None, typer.Option(metavar="RUN[:ID]", help="Go on through this one backwards.")
    ] = None,
    inverse: Annotated[
        bool, typer.Option("--inverse", help="Take the first registration backwards.")
    ] = False,
    space: Annotated[
        Literal["lps", "ras", "index"] | None,
        typer.Option(
            help="For points or a mesh whose file states none. With index, annotations count from a "
            "slide's corner and not from its scanned area."
        ),
    ] = None,
    like: Annotated[
        Path | None, typer.Option(help="An image of the --to side, whose grid to write on.")
    ] = None,
    interpolation: Annotated[
        Literal["nearest", "linear", "cubic"] | None,
        typer.Option(help="Default: linear, or toward the source what the maps ask for."),
    ] = None,
    fill: Annotated[
        float | None,
        typer.Option(help="For what lies outside. Default: the background, or 0 round a partial map."),
    ] = None,
    full_source: Annotated[
        Path | None, typer.Option(help="The source at its full size, if a thumbnail of it was registered.")
    ] = None,
    full_target: Annotated[Path | None, typer.Option(help="The same for the target.")] = None,
) -> None:
    """Apply a stored transform, or a chain of them, to more points, meshes, images or labels."""
    from elastix_pipeline.api import apply as api

    if sum(map(bool, (points, mesh, image, labels, export, jacobian))) != 1:
        raise InputError("give exactly one of --points, --mesh, --image, --labels, --jacobian and --export.")
    if not (image or labels) and (like or interpolation or fill is not None):
        raise InputError(
            "--like, --interpolation and --fill act only on --image or --labels. Leave them out."
        )
    if space and not (points or mesh):
        raise InputError("--space acts only on --points or --mesh. Leave it out.")
    if formats is not None and not export:
        raise InputError("--formats acts only on --export. Leave it out.")
    links = {"then": iter(then or ()), "then_inverse": iter(then_inverse or ())}
    further = [(next(links[name]), name != "then") for name in context.meta["order"] if name in links]
    stored, residual = api.stored_chain(folder, pair, inverse, further), 0.0
    if full_source or full_target:  # an image is its own side's full size
        own = {"target" if to == "source" else "source": image or labels}
        stored = api.at_full_size(stored, full_source or own.get("source"), full_target or own.get("target"))
    if points and (reminder := api.on_thumbnails(stored)):
        say(reminder)
    if stored.result.status == "suspect":
        say(f"This registration is suspect: {stored.result.message}")
    if stored.result.fallback == "used":
        say("The fallback made this registration.")
    if stored.result.undone:
        say(f"Undone in this registration: {', '.join(stored.result.undone)}")
    if points:
        residual = api.apply_to_points(stored, points, to, out, space)
    elif mesh:
        residual = api.apply_to_mesh(stored, mesh, to, out, space)
    elif path := image or labels:
        how = api.Resampling(bool(labels), interpolation, fill)
        residual = api.apply_to_image(stored, path, to, out, how, like)
    elif jacobian:
        api.write_jacobian(stored, out)
    else:
        stored.export(out, api.format_names(formats))
    if residual or (
        not (export or jacobian or stored.options_of_ends) and bool(points or mesh) == (to == "source")
    ):
        say(f"Inversion residual: at most {residual:.2g} {stored.source.unit}")
    say(f"Wrote {out}")
