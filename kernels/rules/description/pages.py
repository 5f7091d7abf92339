"""A whole model, with its diagram and sentences: as text for `print`, and as HTML for notebooks."""

from collections.abc import Sequence
from html import escape

from kernels.rules.description.diagram import MOST_DRAWN, arrows, svg_diagram, text_diagram
from kernels.rules.description.sentences import Sentences
from kernels.rules.language.recorder import Recorder


def as_text(heading: Sequence[str], recorder: Recorder) -> str:
    lines = [*heading, "", "Traits, with the rules that change them"]
    lines += [f"  {line}" for line in text_diagram(recorder.script)]
    for title, sentences in Sentences(recorder).sections():
        numbered = title.startswith("Each day")
        lines += ["", title] * bool(sentences)
        lines += [f"  {f'{i}. ' * numbered}{text}" for i, text in enumerate(sentences, 1)]
    return "\n".join(lines)


def as_html(heading: Sequence[str], recorder: Recorder) -> str:
    script, title = recorder.script, escape(heading[0])
    parts = [f"<p><strong>{title}</strong><br>{escape(' '.join(heading[1:]))}</p><table>"]
    for index, trait in enumerate(script.traits):
        drawn = len(trait.states) <= MOST_DRAWN
        shown = (
            svg_diagram(trait, arrows(script, index)) if drawn else escape(", ".join(trait.states))
        )
        parts.append(
            f'<tr><th>{escape(trait.name)}</th><td style="text-align:left">{shown}</td></tr>'
        )
    parts.append("</table>")
    for name, sentences in Sentences(recorder).sections():
        if sentences:
            tag = "ol" if name.startswith("Each day") else "ul"
            items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
            parts.append(f"<strong>{name}</strong><{tag}>{items}</{tag}>")
    return f"<div>{''.join(parts)}</div>"
