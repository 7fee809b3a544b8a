"""The page of `policy`, for a district's board. Its length does not grow with the valley."""

import math
from collections.abc import Sequence

from pdcontrol.analyses.policy.result import PolicyResult, TriedDistrict
from pdcontrol.analyses.policy.tables import owner_rows, roll_rows
from pdcontrol.errors import counted
from pdcontrol.report.page import DOLLARS, TEXT, Page, Table, money, payment_name
from pdcontrol.report.papers import FULLER_2017, caveats
from pdcontrol.report.parcel_results import shortened_to_the_largest
from pdcontrol.report.solvers import CUT_SHORT, equilibria_in_words, solvers_in_words
from pdcontrol.stocks.cooperation.levy import NO, TIE, YES
from pdcontrol.stocks.parties import beyond_the_valley_solver
from pdcontrol.stocks.scenarios import NASH, PLANNER
from pdcontrol.version import __version__

BATE_2021 = (
    "Bate, Jones, Kleczkowski and Touza (2021). Modelling the effectiveness of collaborative schemes for disease and "
    "pest outbreak prevention. Ecological Modelling, article 109411."
)

_MAX_NAMES = 5
_MAX_DISTRICTS = 5  # of each kind


def page(result: PolicyResult) -> Page:
    """What the terminal and the report say."""
    tables = [_roll(result), _owners(result), _districts(result), _subsidies(result)]
    return Page(
        title="Districts and subsidies",
        findings=_findings(result),
        tables=[table for table in tables if table.rows],
        notes=_notes(result),
        methods=_methods(result),
        sources=[FULLER_2017, BATE_2021],
    )


def _is_nothing(result: PolicyResult, percent: float) -> bool:
    """Whether a loss is within the error of the two values that it is the difference of."""
    return bool(abs(percent) <= 2 * 100 * result.workings.options.tolerance)


def _has_a_subsidy(result: PolicyResult) -> bool:
    """Whether the model pays one of its own."""
    return any(block.subsidy != 0 for block in result.workings.model.blocks)


def _own_payment(result: PolicyResult) -> str:
    """What the model's own subsidy is called."""
    return payment_name(sum(result.workings.outcomes[NASH].subsidy_received.values()))


def _percent(value: float) -> str:
    """A percentage to two significant digits, and never with an exponent."""
    decimals = max(1 - math.floor(math.log10(abs(value))), 0)
    return f"{value:,.{decimals}f}%"


def _findings(result: PolicyResult) -> list[str]:
    """What a board would put to the vote, and then a sentence for each question."""
    if _is_nothing(result, result.nash_loss_percent):
        return ["Owners who each treat for themselves lose nothing by it, so there is no need for a district."]
    flat = result.flat_subsidy
    loss = (
        f"Owners who each treat for themselves lose {money(result.nash_loss)}, or "
        f"{_percent(result.nash_loss_percent)} of what the land is worth if all cooperate. "
    )
    if result.workings.model.has_external_cost:
        loss = (
            f"With the harm to others counted, {money(result.nash_loss)} is lost when owners each treat for "
            f"themselves, or {_percent(result.nash_loss_percent)} of the best total. "
        )
    left = "nothing" if _is_nothing(result, flat.loss_percent) else _percent(flat.loss_percent)
    if not _helps(result):
        opening = [loss + "No flat subsidy or tax would make that less."]
    elif flat.rate == 0:
        opening = [loss + f"Ending the model's {_own_payment(result)} would cut that to {left}."]
    else:
        bill = f"{'cost' if flat.rate > 0 else 'raise'} {money(abs(flat.cost))}"
        opening = [_proposal(result), loss + f"The {payment_name(flat.rate)} would cut that to {left}, and {bill}."]
    return [*opening, _who_leaves(result), _what_holds(result), *_pigouvian(result)]


def _helps(result: PolicyResult) -> bool:
    """Whether the best flat rate does better than things as they are."""
    flat = result.flat_subsidy
    return (flat.rate != 0 or _has_a_subsidy(result)) and flat.loss_percent < result.nash_loss_percent


def _proposal(result: PolicyResult) -> str:
    """The subsidy, the levy, and who would back them."""
    flat = result.flat_subsidy
    funding = "paid for by a levy" if flat.rate > 0 else "given back as a rebate"
    text = (
        f"The best flat {payment_name(flat.rate)} is ${abs(flat.rate):,.2f} for each unit of treatment on an acre, "
        f"{funding} of ${abs(flat.levy):,.2f} an acre of vines a year. "
    )
    by_vote = {vote: [row["owner"] for row in roll_rows(result) if row["vote"] == vote] for vote in (YES, NO, TIE)}
    text += (
        f"It would be backed by {len(by_vote[YES]):,} of {counted(len(result.owners), 'owner')} "
        f"({flat.yes_percent_of_owners:.0f}%), who have {flat.yes_percent_of_acres:.0f}% of the vines."
    )
    if by_vote[NO]:
        text += f" {'Owner ' if len(by_vote[NO]) == 1 else 'Owners '}{_names(by_vote[NO])} would lose by it."
    return text + (f" For {_names(by_vote[TIE])} it is a tie." if by_vote[TIE] else "")


def _roll(result: PolicyResult) -> Table:
    """The largest owners' part in the flat subsidy."""
    columns = {
        "yearly_levy": ("Levy, $ a year", DOLLARS),
        "subsidy_received": ("Subsidy in all, $", DOLLARS),
        "gain": ("Gain after the levy, $", DOLLARS),
        "vote": ("Vote", TEXT),
    }
    rows = roll_rows(result) if result.flat_subsidy.rate and _helps(result) else []
    return shortened_to_the_largest("Who pays, and who gains", rows, columns, file="roll.csv")


def _reach_of_the_search(result: PolicyResult) -> str:
    """Which districts were solved, and which were not."""
    owners = len(result.owners)
    small = [len(each.members) for each in result.workings.districts if len(each.members) <= owners / 2]
    text = (
        f"With {owners:,} owners there are too many districts to try. Of the {result.stable_districts.tried:,} "
        "that were solved, which districts.csv lists, one is that of all, and others show what leaving it brings."
    )
    for with_payments, (tried, pairs) in result.workings.searches.items():
        text += (
            f" {'With' if with_payments else 'Without'} payments, a search grew districts from {tried:,} of the "
            f"{counted(pairs, 'pair')} of neighbours, the closest first."
        )
    if not small:
        return f"{text} No other was tried, and others may hold too."
    return (
        f"{text} It reached districts of up to {max(small):,} owners. Larger ones, those of other pairs, and those of "
        "owners who are not neighbours were not tried, and may hold too."
    )


def _names(names: Sequence[str]) -> str:
    """A few names in a sentence, and the count of the rest."""
    if len(names) > _MAX_NAMES:
        return f"{', '.join(names[: _MAX_NAMES - 1])} and {len(names) - _MAX_NAMES + 1:,} others"
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def _members(result: PolicyResult, district: TriedDistrict) -> str:
    """A district in words."""
    return "all the owners" if len(district.members) == len(result.owners) else _names(district.members)


def _who_leaves(result: PolicyResult) -> str:
    """Who would stay out of the district of all, and what would keep them in."""
    leavers = [row["owner"] for row in owner_rows(result) if row["would_leave"]]
    if math.isnan(result.support_for_all):
        unknown = [name for name, own in result.owners.items() if math.isnan(own.as_only_outsider - own.as_member)]
        return f"It is not known whether {_names(unknown)} would leave a district of all the owners: see the notes."
    if not leavers:
        return "Nobody would gain by leaving a district of all the owners."
    sentence = f"{counted(len(leavers), 'owner')} of {len(result.owners):,} would rather stay out of a district of all"
    sentence += f": {_names(leavers)}. " if len(leavers) < len(result.owners) else ". "
    if result.support_for_all == 0:
        return sentence + "Payments among the members can keep everyone in, with no support from outside."
    return sentence + f"Keeping everyone in takes {money(result.support_for_all)} of support from outside."


def _what_holds(result: PolicyResult) -> str:
    """The best district that holds, without side payments and with them."""
    is_partial = result.stable_districts.searched or result.left_out
    none = "the search found no district that holds" if is_partial else "no district holds"

    def best(districts: list[TriedDistrict]) -> str:
        if not districts:
            return none
        return f"the best district that holds is that of {_members(result, districts[0])}{gains(districts[0])}"

    def gains(district: TriedDistrict) -> str:
        return (
            f", which gains {money(district.gain)}" if district.gain >= 0 else f", which loses {money(-district.gain)}"
        )

    without = best([each for each in result.workings.districts if each.holds_without_payments])
    with_them = best([each for each in result.workings.districts if each.holds_with_payments])
    sentences = f"Without payments among its members, {without}. With them, {with_them}."
    for district in result.workings.districts:
        if district.is_unfinished:
            sentences += (
                f" The search ended at the district of {_members(result, district)}{gains(district)}: with payments no "
                "member would leave it, but neighbours may want to join."
            )
    return sentences


def _pigouvian(result: PolicyResult) -> list[str]:
    """What the subsidy by parcel and year achieves."""
    pigouvian = result.pigouvian
    if pigouvian is None:
        return []
    effect = "remove the whole loss"
    if not _is_nothing(result, pigouvian.loss_percent):
        effect = f"leave a loss of {_percent(pigouvian.loss_percent)}"
    bill = f"{'cost' if pigouvian.cost >= 0 else 'raise'} {money(abs(pigouvian.cost))}"
    return [f"A {payment_name(pigouvian.cost)} that differs by parcel and year (Pigouvian) would {effect}, and {bill}."]


def _owners(result: PolicyResult) -> Table:
    """The largest owners' gains, in the district of all and outside it."""
    columns = {
        "alone": ("Value if all act alone, $", DOLLARS),
        "gain_as_member": ("Gain as a member, $", DOLLARS),
        "gain_as_only_outsider": ("Gain as the only outsider, $", DOLLARS),
        "would_leave": ("Would leave", TEXT),
    }
    rows = [row | {"would_leave": TIE} if row["is_tie"] else row for row in owner_rows(result)]
    return shortened_to_the_largest("A district of all, before any payments", rows, columns)


def _districts(result: PolicyResult) -> Table:
    """The most valuable of the districts that hold."""
    without = [each for each in result.workings.districts if each.holds_without_payments]
    with_them = [each for each in result.workings.districts if each.holds_with_payments]
    shown = {*without[:_MAX_DISTRICTS], *with_them[:_MAX_DISTRICTS]}
    rows = [vars(each) | {"members": _members(result, each)} for each in result.workings.districts if each in shown]
    columns = {
        "members": ("Members", TEXT),
        "gain": ("Gain for all the land, $", DOLLARS),
        "holds_without_payments": ("Without payments", TEXT),
        "holds_with_payments": ("With payments", TEXT),
    }
    title = "Districts that no member would leave and no outsider would join"
    if result.stable_districts.searched:
        title = "Districts found that no member would leave and no neighbour would join"
    if len(shown) < len({*without, *with_them}):
        title += " (the most valuable; districts.csv has all)"
    return Table.of(title, rows, columns)


def _subsidies(result: PolicyResult) -> Table:
    """The loss and the cost under each subsidy."""
    flat = result.flat_subsidy
    as_it_is = result.workings.outcomes[NASH]
    paid_now = sum(block.acres * as_it_is.subsidy_received[block.name] for block in result.workings.model.blocks)
    cases = [
        ("The model's own" if paid_now else "None", result.nash_loss_percent, paid_now),
        (f"Flat{'' if flat.rate >= 0 else ' tax'}, ${abs(flat.rate):,.2f} a unit", flat.loss_percent, flat.cost),
    ]
    if result.pigouvian is not None:
        cases.append(("By parcel and year", result.pigouvian.loss_percent, result.pigouvian.cost))

    best = abs(result.workings.outcomes[PLANNER].total)
    rows = []
    for name, percent, cost in cases:
        percent = 0.0 if _is_nothing(result, percent) else percent
        rows.append({"name": name, "loss": best * percent / 100, "percent": percent, "cost": cost})
    columns = {
        "name": ("Subsidy", TEXT),
        "loss": ("Loss, $", DOLLARS),
        "percent": ("Loss, %", ".4f"),
        "cost": ("Cost to the payer, $", DOLLARS),
    }
    if any(cost < 0 for _, _, cost in cases):
        columns |= {"name": ("Subsidy or tax", TEXT), "cost": ("Paid to the owners, $", DOLLARS)}
        return Table.of("Subsidies and taxes, when every owner acts alone", rows, columns)
    return Table.of("Subsidies, when every owner acts alone", rows, columns)


def _notes(result: PolicyResult) -> list[str]:
    """The limits of the answer."""
    model = result.workings.model
    notes = [
        "Money is the net present value over all the years. A subsidy is a transfer: its cost goes to the owners, "
        "and is no part of the loss. Raising and paying it is taken to be free. Habitat pays no levy."
    ]
    if result.stable_districts.searched:
        notes.append(_reach_of_the_search(result))
    if any(own.is_tie for own in result.owners.values()) or any(
        each.vote == TIE for each in result.workings.roll.values()
    ):
        notes.append(
            "A tie is a difference smaller than the solver's error. It counts neither as a yes nor as leaving."
        )
    if _has_a_subsidy(result):
        notes.append(f"Owners' values count the model's own {_own_payment(result)}. The other two would replace it.")
    if model.has_external_cost:
        notes.append(
            "The losses and the districts' gains count the harm to others. Owners, and their districts, do not."
        )
    if model.shared_constraints:
        notes.append(
            "Owners' values leave out payments for permits, as if each were given just those that they use. Who "
            "would leave a district may change with another way of handing them out."
        )
    notes += _search_notes(result)
    if result.pigouvian is None:
        if result.workings.paths is None:
            feature = beyond_the_valley_solver(model)
            otherwise = "for money that grows for ever, or where only the general solver converges"
            notes.append(f"The Pigouvian subsidy is not worked out {f'with {feature}' if feature else otherwise}.")
    elif result.pigouvian.has_a_worse_equilibrium:
        notes.append("Under the Pigouvian subsidy there is a worse equilibrium too, so the owners must move together.")
    elif not _is_nothing(result, result.pigouvian.loss_percent):
        notes.append(
            "The Pigouvian subsidy pays for treatment alone, at its marginal worth. It leaves a loss where other "
            "choices move the insects too, or where an owner does better still by giving up."
        )
    return notes + caveats(model)


def _search_notes(result: PolicyResult) -> list[str]:
    """Rival equilibria, searches that were cut short, and the trials that were left out."""
    notes = []
    if len(result.search[NASH].optima) > 1:
        notes.append(equilibria_in_words("Owners who each treat for themselves", result.search[NASH]))
    if result.workings.cut_short:
        notes.append(CUT_SHORT)
    for trial in result.left_out[:_MAX_NAMES]:
        notes.append(f"No equilibrium was found for {trial.trial}, so it is left out. {trial.reason}")
    if more := result.left_out[_MAX_NAMES:]:
        notes.append(f"Also left out: {'; '.join(trial.trial for trial in more)}.")
    if result.left_out:
        notes.append("A district is said to hold only if all that this depends on was solved.")
    return notes


def _methods(result: PolicyResult) -> str:
    """A paragraph for a paper."""
    model = result.workings.model
    horizon = "an endless horizon" if math.isinf(model.horizon) else f"{model.horizon:g} years"
    how = "A search among neighbours solved" if result.stable_districts.searched else "We solved all"
    return (
        f"We used the stock model of Fuller, Sanchirico and Alston (2017) for {counted(len(model.blocks), 'parcel')} "
        f"and {counted(len(model.owners), 'owner')}, over {horizon} at a discount rate of "
        f"{100 * model.discount_rate:g}% a year. A district's members maximise their joint value, in open-loop Nash "
        f"equilibrium with every other owner. {how} {counted(result.stable_districts.tried, 'district')}. One holds if "
        "no member gains by leaving and no outsider by joining; with side payments, each member gets their value as an "
        "outsider and a share of what is left. The support is the least that makes the district of all hold, after "
        "Bate and colleagues (2021). The flat subsidy or tax minimises the loss among separate owners, and the "
        "Pigouvian one is the value of a unit of treatment to everybody else on the planner's path. The equilibria "
        f"were solved with pdcontrol {__version__} by Radau collocation and {solvers_in_words(result.solvers)}, to a "
        f"relative error of {result.workings.options.tolerance:g}. Rival optima were looked for from starts that "
        "differ in kind."
    )
