"""Phase plots: one path against another, which a user asks for as X,Y."""

from dataclasses import dataclass

from pdcontrol.config.stocks import StockModel
from pdcontrol.errors import InputError, nearest, shown
from pdcontrol.stocks.summaries import check_path_name


@dataclass(frozen=True)
class Axis:
    """A state, a control or a shadow price. Without a `block`, it is drawn for each block in turn."""

    quantity: str
    block: str | None


def axes_of(text: str, model: StockModel) -> tuple[Axis, Axis]:
    """The two axes of vectors,treatment or of blocks.1.vectors,blocks.2.vectors. A block's name may hold a comma."""
    where = f"phase {shown(text)}"
    cuts = [position for position, character in enumerate(text) if character == ","]
    problems = []
    for cut in cuts:
        try:
            return _axis(text[:cut], model, where), _axis(text[cut + 1 :], model, where)
        except InputError as error:
            problems.append(error)
    if len(cuts) == 1:
        raise problems[0]
    raise InputError(f"{where} is not two names. Write X,Y as in vectors,treatment.")


def _axis(text: str, model: StockModel, where: str) -> Axis:
    """One of the two."""
    before, _, quantity = text.strip().rpartition(".")
    check_path_name(quantity.lower(), model, where)
    if not before:
        return Axis(quantity.lower(), None)
    head, _, block = before.partition(".")
    by_spelling = {name.lower(): name for name in model.names} | {name: name for name in model.names}
    name = by_spelling.get(block, by_spelling.get(block.lower()))
    if head.lower() != "blocks" or name is None:
        raise InputError(f"{where} names no block. Write blocks.NAME.{quantity}. {nearest(block or head, model.names)}")
    return Axis(quantity.lower(), name)
