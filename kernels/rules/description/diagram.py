"""The states of each trait, with an arrow for the rules that lead from one to another."""

from collections.abc import Iterator
from html import escape
from itertools import accumulate

from kernels.rules.language.conditions import can_be_met, joined, leaves
from kernels.rules.language.statements import Script, Trait

#: A trait with more states than this is listed, not drawn.
MOST_DRAWN = 12
_HEIGHT, _GAP, _LETTER, _RISE = 28, 56, 8, 18

Arrows = dict[tuple[int, int], str]


def arrows(script: Script, trait: int) -> Arrows:
    """The numbers of the rules that can take a person from each state to each other one."""
    found: dict[tuple[int, int], list[str]] = {}
    for number, rule in enumerate(script.rules, 1):
        if rule.to[1] == trait:
            ages = (
                0.0,
                *(age for leaf in leaves(rule.who) if leaf[0] == "age" for age in leaf[1:]),
            )
            for state in range(script.sizes[trait]):
                movable = joined("and", rule.movable, ("state", trait, state))
                if can_be_met(movable, script.sizes, ages):
                    found.setdefault((state, rule.to[2]), []).append(str(number))
    return {ends: ",".join(numbers) for ends, numbers in found.items()}


def text_diagram(script: Script) -> Iterator[str]:
    """For each trait, a line for each chain of arrows, and one for the states that have none."""
    for index, (name, states) in enumerate(script.traits):
        left = arrows(script, index) if len(states) <= MOST_DRAWN else {}
        apart = sorted(set(range(len(states))).difference(*left))
        lines = [(apart[0], ", ".join(states[state] for state in apart))] if apart else []
        while left:
            first, last = min(left)
            line = f"{states[first]} --{left.pop((first, last))}--> {states[last]}"
            while (last, last + 1) in left:
                line += f" --{left.pop((last, last + 1))}--> {states[last + 1]}"
                last += 1
            lines.append((first, line))
        for place, (_, line) in enumerate(sorted(lines, key=lambda each: each[0])):
            yield f"{name}: {line}" if place == 0 else f"{' ' * len(name)}  {line}"


def svg_diagram(trait: Trait, found: Arrows) -> str:
    """States stand in a row. Arrows that skip ahead arch over it, and those back pass under it."""
    widths = [_LETTER * len(state) + 20 for state in trait.states]
    gaps = [max(_GAP, _LETTER * len(found.get((a, a + 1), "")) + 8) for a in range(len(widths))]
    lefts = list(accumulate(map(sum, zip(widths, gaps, strict=True)), initial=2))
    above = max((b - a for a, b in found if b > a + 1), default=0)
    below = max((a - b for a, b in found), default=0)
    top = 14 * bool(above) + _RISE * above + 4
    parts = []
    x: float
    end: float
    for state, left, width in zip(trait.states, lefts, widths, strict=False):
        parts.append(f'<rect x="{left}" y="{top}" width="{width}" height="{_HEIGHT}" rx="8"/>')
        parts.append(_text(left + width / 2, top + 18, state))
    for (a, b), label in found.items():
        if b == a + 1:
            x, end, y = lefts[a] + widths[a], lefts[b], top + _HEIGHT / 2
            parts.append(f'<path d="M{x} {y}H{end}m-7 -4l7 4l-7 4"/>')
            parts.append(_text((x + end) / 2, y - 5, label))
        else:
            side = -1 if b > a else 1
            x, end = lefts[a] + widths[a] / 2 - 8 * side, lefts[b] + widths[b] / 2 + 8 * side
            y, rise = top + _HEIGHT * (side > 0), side * _RISE * abs(b - a)
            bend = y + 4 * rise / 3
            head = f"m-4 {7 * side}l4 {-7 * side}l4 {7 * side}"
            parts.append(f'<path d="M{x} {y}C{x} {bend} {end} {bend} {end} {y}{head}"/>')
            parts.append(_text((x + end) / 2, y + rise + 4.5 + 8.5 * side, label))
    height = top + _HEIGHT + 4 + (_RISE * below + 14 if below > 0 else 0)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{lefts[-1] - _GAP + 2}" height="{height}" '
        f'role="img" aria-label="The states of {escape(trait.name)}" fill="none" '
        f'stroke="currentColor" font-family="sans-serif" font-size="13">{"".join(parts)}</svg>'
    )


def _text(x: float, y: float, text: str) -> str:
    style = 'text-anchor="middle" fill="currentColor" stroke="none"'
    return f'<text x="{x}" y="{y}" {style}>{escape(text)}</text>'
