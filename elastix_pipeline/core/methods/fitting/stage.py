"""An elastix stage: its map fitted to the pair, under the filters that suit the pair's contrasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from elastix_pipeline.core.elastix.beside import beside
from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.agreement import CHANCE_SPREAD, agreement
from elastix_pipeline.core.methods.imaging.overlap import cropped_to_overlap
from elastix_pipeline.core.methods.imaging.preprocess import prepare
from elastix_pipeline.core.spec.filters import AnyFilter
from elastix_pipeline.core.spec.parameters import has_penalty, key_against_levels
from elastix_pipeline.core.spec.schedules import in_dimension
from elastix_pipeline.core.spec.stages import Adapt, Elastix
from elastix_pipeline.geometry import Transform

from .converging import Convergence
from .levels import Register, WarpByLevel, linear_by_level
from .plans import Level, as_one_call, as_separate_calls, for_detail, plan_levels


@dataclass(frozen=True)
class ElastixStageRun:
    """One elastix stage on one pair. `contrasts` is 1 if both images have the same contrast, and else 2."""

    stage: Elastix
    pair: ImagePair
    start: Transform
    register: Register
    history: History
    convergence: Convergence

    def result(self) -> tuple[Transform, int | None]:
        """Run the stage, and return its transform and the number of contrasts that it assumed.

        That number is None if the stage does not depend on it. If the pair does not state it, a short trial
        under each set of filters decides.
        """
        if not self.stage.depends_on_contrast:
            return self._run(None), None
        if self.pair.contrasts:
            return self._run(self.pair.contrasts), self.pair.contrasts
        with beside(partial(self._run_trial, 2), self.history) as second_trial:
            trials = {1: self._run_trial(1), 2: second_trial()}
        contrasts = self._choose_contrasts(trials)
        if self._trial_was_complete(contrasts):
            return trials[contrasts], contrasts
        return self._run(contrasts), contrasts

    def _choose_contrasts(self, trials: dict[int, Transform]) -> int:
        """Return 2 if the filters for two contrasts did clearly better, and otherwise 1."""
        score_for_one = agreement(self.pair, trials[1]).score
        score_for_two = agreement(self.pair, trials[2]).score
        required_lead = max(CHANCE_SPREAD, self.stage.contrast_lead * score_for_one)
        contrasts = 2 if score_for_two - score_for_one > required_lead else 1
        winner = "one contrast" if contrasts == 1 else "two contrasts"
        self.history.note(
            f"the filters for {winner} win: the agreement is {score_for_one:.1f} under those for one, "
            f"and {score_for_two:.1f} under those for two",
            mark="trials ended",
        )
        return contrasts

    def _trial_was_complete(self, contrasts: int) -> bool:
        """Return whether the trial has already done all that a full run would."""
        return (
            len(self._separate_levels(self.stage.adapt_for(None))) <= 1
            and self.stage.adapt == self.stage.adapt_for(contrasts)
            and not self.stage.converge
        )

    def _run(self, contrasts: int | None) -> Transform:
        filters = self.stage.filters_for(contrasts)
        adapt = self.stage.adapt_for(contrasts)
        levels = self._separate_levels(adapt)
        if not levels:
            return self._run_in_one_call(adapt, filters, self.convergence)
        assert self.stage.adapt
        setback = None if self.stage.symmetric else self.stage.adapt.setback
        return self._run_by_level(levels, filters, self.convergence, setback)

    def _run_trial(self, contrasts: int) -> Transform:
        """Try the filters alone: nothing is repeated or undone, and only the coarsest separate level runs."""
        filters = self.stage.filters_for(contrasts)
        adapt = self.stage.adapt_for(None)
        no_repeats = replace(self.convergence, options=None)
        levels = self._separate_levels(self._with_short_steps(adapt))
        if not levels:
            return self._run_in_one_call(adapt, filters, no_repeats)
        return self._run_by_level(levels[:1], filters, no_repeats, setback=None)

    def _with_short_steps(self, adapt: Adapt | None) -> Adapt | None:
        """Take the step lengths for two contrasts, since an overshoot would decide a trial by chance."""
        cautious = self.stage.adapt_for(2)
        if adapt and cautious:
            return adapt.model_copy(update={"step": cautious.step})
        return adapt

    def _run_by_level(
        self,
        levels: list[Level],
        filters: Sequence[AnyFilter],
        convergence: Convergence,
        setback: float | None,
    ) -> Transform:
        if levels[0].grid_spacing is None:
            register = partial(self._register_until_converged, convergence)
            return linear_by_level(self.pair, self.start, levels, filters, register)
        warp = WarpByLevel(self.pair, filters, setback, self.register, self.history)
        return warp.run(self.start, levels, convergence)

    def _run_in_one_call(
        self, adapt: Adapt | None, filters: Sequence[AnyFilter], convergence: Convergence
    ) -> Transform:
        """Filter the images once, and leave the levels to elastix's own pyramids."""
        grid = self.pair.source.grid
        parameters = in_dimension(self.stage.parameters, grid.dim, adapted=bool(self.stage.adapt))
        if not adapt:
            pair = prepare(self.pair, filters)
            return self._register_until_converged(convergence, pair, self.start, parameters)
        voxel_size = grid.extent.max() / adapt.finest
        pair = prepare(self.pair.shrunk_to(voxel_size), filters)
        levels = plan_levels(pair, parameters, adapt, pair.coarser_spacing)
        fitted = as_one_call(levels, pair, parameters)
        return self._register_until_converged(convergence, pair, self.start, fitted)

    def _register_until_converged(
        self, convergence: Convergence, pair: ImagePair, start: Transform, parameters: Mapping[str, Any]
    ) -> Transform:
        transform = start
        for call_parameters in convergence.calls(parameters):
            before = transform
            transform = self.register(pair, before, call_parameters)
            convergence.record_move(pair, before, transform)
        return transform

    def _separate_levels(self, adapt: Adapt | None) -> list[Level]:
        """Return the levels that are each a call of elastix, or none if the stage runs in one call."""
        if not adapt or not adapt.by_level or key_against_levels(self.stage.parameters):
            return []
        if self.pair.guides and self.stage.is_warp:
            adapt = adapt.model_copy(update={"stiffness": max(adapt.stiffness, adapt.guided_stiffness)})
        elif self.pair.guides:
            adapt = adapt.model_copy(update={"coarsest": min(adapt.coarsest, adapt.guided_coarsest)})
        dim = self.pair.source.grid.dim
        pair = cropped_to_overlap(self.pair, self.start)
        parameters = in_dimension(self.stage.parameters, dim, adapted=True)
        finest = pair.source.grid.extent.max() / adapt.finest

        def plan(settings: Adapt) -> list[Level]:
            return as_separate_calls(plan_levels(pair, parameters, settings, finest), dim, settings)

        levels = plan(adapt)
        if adapt.detail and self.stage.is_warp and not has_penalty(parameters):
            limit = adapt.detail.within
            levels += [replace(level, max_inconsistency=limit) for level in plan(for_detail(adapt))]
        return levels
