"""An elastix stage: its map fitted to the pair, under the filters that suit the pair's contrasts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.agreement import agreement
from elastix_pipeline.core.methods.imaging.overlap import cropped_to_overlap
from elastix_pipeline.core.methods.imaging.preprocess import prepare
from elastix_pipeline.core.spec.parameters import has_penalty, key_against_levels
from elastix_pipeline.core.spec.schedules import in_dimension
from elastix_pipeline.core.spec.stages import Adapt, Elastix
from elastix_pipeline.geometry import Transform
from elastix_pipeline.geometry.shrinking import shrunk_to

from .converging import Convergence
from .levels import Register, WarpByLevel, linear_by_level
from .plans import Level, as_one_call, as_separate_calls, for_detail, plan_levels


@dataclass(frozen=True)
class MapRun:
    stage: Elastix
    pair: ImagePair
    start: Transform
    register: Register
    history: History
    convergence: Convergence

    def result(self) -> tuple[Transform, int | None]:
        """The transform, and the number of contrasts that it was found under, if that matters."""
        if not self.stage.depends_on_contrast:
            return self._run(None), None
        if self.pair.contrasts:
            return self._run(self.pair.contrasts), self.pair.contrasts
        tried = {contrasts: self._run(contrasts, trial=True) for contrasts in (1, 2)}
        one, two = (agreement(self.pair, found).found for found in tried.values())
        won = 2 if two - one > max(1, self.stage.contrast_lead * one) else 1
        self.history.note(
            f"the filters for {'one contrast' if won == 1 else 'two contrasts'} win: "
            f"the agreement is {one:.1f} under those for one, and {two:.1f} under those for two",
            mark="trials ended",
        )
        is_whole = len(self._levels(None)) <= 1 and self.stage.adapt == self.stage.adapt_for(won)
        is_whole = is_whole and not self.stage.converge
        return tried[won] if is_whole else self._run(won), won

    def _run(self, contrasts: int | None, *, trial: bool = False) -> Transform:
        """A `trial` is of the filters alone, and ends after the coarsest level."""
        stage, pair, start = self.stage, self.pair, self.start
        filters, contrasts = stage.filters_for(contrasts), None if trial else contrasts
        convergence = replace(self.convergence, options=None) if trial else self.convergence
        register = partial(self._converged, convergence)
        if levels := self._levels(contrasts, trial=trial):
            assert stage.adapt
            setback = None if trial else stage.adapt.setback
            levels = levels[:1] if trial else levels
            if levels[0].grid_spacing is None:
                return linear_by_level(pair, start, levels, filters, register)
            return WarpByLevel(pair, filters, setback, self.register, self.history).run(
                start, levels, convergence
            )
        parameters = in_dimension(stage.parameters, pair.source.grid.dim, adapted=bool(stage.adapt))
        if not (sizes := stage.adapt_for(contrasts)):
            return register(prepare(pair, filters), start, parameters)
        size = pair.source.grid.extent.max() / sizes.finest
        pair = replace(pair, source=shrunk_to(pair.source, size), target=shrunk_to(pair.target, size))
        pair = prepare(pair, filters)
        levels = plan_levels(pair, parameters, sizes, pair.coarser_spacing)
        return register(pair, start, as_one_call(levels, pair, parameters))

    def _converged(
        self, convergence: Convergence, pair: ImagePair, found: Transform, parameters: Mapping[str, Any]
    ) -> Transform:
        for own in convergence.calls(parameters):
            before, found = found, self.register(pair, found, own)
            convergence.moved(pair, before, found)
        return found

    def _levels(self, contrasts: int | None, *, trial: bool = False) -> list[Level]:
        """Empty if the stage runs in one call."""
        sizes, dim = self.stage.adapt_for(contrasts), self.pair.source.grid.dim
        if not sizes or not sizes.by_level or key_against_levels(self.stage.parameters):
            return []
        if trial and (cautious := self.stage.adapt_for(2)):  # an overshoot would decide it by luck
            sizes = sizes.model_copy(update={"step": cautious.step})
        pair = cropped_to_overlap(self.pair, self.start)
        parameters = in_dimension(self.stage.parameters, dim, adapted=True)
        finest = pair.source.grid.extent.max() / sizes.finest

        def planned(own: Adapt) -> list[Level]:
            return as_separate_calls(plan_levels(pair, parameters, own, finest), dim, own)

        if not (sizes.detail and self.stage.is_warp) or has_penalty(parameters):
            return planned(sizes)
        detail = [replace(level, within=sizes.detail.within) for level in planned(for_detail(sizes))]
        return planned(sizes) + detail
