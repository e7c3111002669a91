"""A plant on fresh scenarios: independent paths of its forecasts, which no solve has seen."""

from numbers import Integral

from mesdsl import limits
from mesdsl.api.model import Model
from mesdsl.errors import Diagnostic, UsageError
from mesdsl.plant.situation import Draw


def check_whole(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or value < least:
        raise UsageError(Diagnostic(f"{name} is a whole number of {least} or more, not {value!r}"))


def check_fresh(model: Model | None, samples: int, purpose: str) -> Model:
    """Raises UsageError unless so many fresh scenarios can be drawn. `purpose` is what needs them."""
    check_whole("samples", samples, 1)
    if model is None:
        reason, hint = "a bare program has only the scenarios that it lists", ""
    elif model.plant.reserve:
        reason, hint = "a reserve bid is a policy for every signal", "replay the bid"
    elif model.plant.is_running:
        reason, hint = "a live plan rests on its state", "load the plant from its file"
    elif model.plant.redraw is None:
        reason, hint = "this plant has no forecast to draw them from", "write uncertain x = forecast(...)"
    elif model.plant.scenarios.leaders is not None:
        reason = "independent paths form no tree, so later stages would know the future"
        hint = 'set stages = "two" in the scenarios block'
    elif model.is_edited:
        reason, hint = "they would lose the edits to the model's source or data", "edit the plant"
    elif (size := samples * model.plant.timeline.steps) > limits.STEPS_TIMES_SCENARIOS:
        reason = f"steps times samples is {size:,}, more than the limit of {limits.STEPS_TIMES_SCENARIOS:,}"
        hint = "take fewer samples"
    else:
        return model
    raise UsageError(Diagnostic(f"{purpose} needs fresh scenarios, but {reason}", hint=hint))


def fresh_model(model: Model, draw: Draw) -> Model:
    """For a model that has passed `check_fresh`."""
    assert model.plant.redraw
    return Model(model.plant.redraw(draw))
