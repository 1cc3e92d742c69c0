"""A report as one web page, with no script and nothing to fetch."""

from base64 import b64encode
from collections.abc import Sequence
from html import escape

from splitplot.display.aligning import html_grid, html_note, html_text
from splitplot.display.grid import is_aligned_on_point
from splitplot.reports.document import Excerpt, Facts, Heading, Prose, Report, blocks_of
from splitplot.reports.formats.pictures import Picture, PictureBudget, left_out
from splitplot.reports.plots.canvas import Plot

_PICTURE_BYTES = 2_250_000  # which base64 makes 3 MB
_LONGEST_OPEN, _ABOVE_THE_FOLD = 30, 12  # rows
_STYLE = """
body{font:16px/1.5 system-ui,sans-serif;color:#1c2126;background:#fff;margin:0;overflow-wrap:anywhere}
main{max-width:76rem;margin:auto;padding:1.5rem 1rem 3rem}
p,ul,dl,pre{max-width:54rem;box-sizing:border-box}a,summary{color:#005a8d}
nav{display:flex;flex-wrap:wrap;gap:.2rem 1rem;font-size:.9rem}nav .inner{display:none}
h1{font-size:1.7rem;line-height:1.2;margin:.5rem 0 1rem}
h2{font-size:1.25rem;color:#005a8d;border-bottom:1px solid #c9d2d9;margin:2rem 0 .7rem}
h3{font-size:1.05rem;margin:1.5rem 0 .4rem}
ul{padding-left:1.2rem}li{margin:.4rem 0}
dl{display:grid;grid-template-columns:auto 1fr;gap:.25rem 1rem}dt{font-weight:600;white-space:nowrap}dd{margin:0}
.warning{border-left:4px solid #d55e00;background:#fdf1e7;padding:.6rem .8rem}
figure{margin:1.5rem 0}figure>b{display:block;margin-bottom:.3rem}
figcaption{font-size:.85rem;color:#48525b;margin-top:.35rem;max-width:54rem}
.pair{display:flex;flex-wrap:wrap;column-gap:2rem;align-items:flex-start}
.pair>figure{min-width:min(20rem,100%);max-width:100%}.pair>div{flex-grow:1;min-width:0}
.pair>figure>b,.pair>figure>figcaption{width:0;min-width:100%}
summary{cursor:pointer;font-size:.9rem;padding:.3rem 0}
.detail{margin-top:1.7rem}summary>h2,summary>h3{display:inline;border:0}
img{max-width:100%;height:auto}
.scroll{overflow-x:auto}
table{border-collapse:collapse;font-size:.9rem;font-variant-numeric:tabular-nums;border-block:2px solid #1c2126}
th,td{padding:.18rem .6rem;text-align:right;white-space:nowrap;vertical-align:top}
thead{border-bottom:1px solid #1c2126}th{vertical-align:bottom;white-space:normal;overflow-wrap:normal;line-height:1.25}
sup{line-height:0;font-size:.75em}tbody tr:hover{background:#f3f6f8}
.text{text-align:left;white-space:pre-wrap;overflow-wrap:break-word}
pre,code{font-size:.85rem;white-space:pre-wrap}pre{background:#f3f6f8;padding:.7rem}
@media screen{figure:has(>details:not([open])) tbody tr:nth-child(n+FOLDED){display:none}
figure:has(>details:not([open])) table{border-bottom:2px dotted #8a949c}}
@media screen and (min-width:75rem){body{padding-left:14rem}
nav{display:block;position:fixed;inset:0 auto 0 0;width:12rem;padding:2rem 1rem;overflow-y:auto;background:#f3f6f8}
nav a{display:block;margin-top:.5rem;text-decoration:none}nav a:hover{text-decoration:underline}
nav .inner{display:block;margin:.25rem 0 0 .8rem;font-size:.8rem;line-height:1.3}}
@media(max-width:30rem){dl{display:block}dd{margin-bottom:.4rem}}
@page{margin:18mm}
@media print{body{font-size:10.5pt}main{max-width:none;padding:0}.scroll{overflow:visible}
table{font-size:8.5pt}th,td{padding:.1rem .35rem}.text{overflow-wrap:anywhere}img{max-height:230mm;object-fit:contain}
figure>details,.detail:not([open]){display:none}.pair{display:block}.pair>figure>b,.pair>figure>figcaption{width:auto}
h2,h3,figure>b{break-after:avoid}tr,.whole{break-inside:avoid}}
""".replace("FOLDED", str(_ABOVE_THE_FOLD + 1))


def as_html(report: Report) -> bytes:
    body, budget = [], PictureBudget(_PICTURE_BYTES)
    contents: list[tuple[int, str, bool]] = []
    is_folded = False
    for at, block in enumerate(blocks_of(report, 300, 5_000, can_fold=True)):
        if isinstance(block, Heading):
            heading = f'<h{block.depth} id="at{at}">{html_text(block.text)}</h{block.depth}>'
            opening = f'<details class="detail"><summary>{heading}</summary>' if block.is_folded else heading
            body.append("</details>" * is_folded + opening)
            is_folded = block.is_folded
            contents += [(at, block.text, block.depth > 2)] * (block.depth > 1)
        elif isinstance(block, Prose):
            body.append(_prose(block))
        elif isinstance(block, Facts):
            facts = (f"<dt>{html_text(label)}</dt><dd>{html_text(fact)}</dd>" for label, fact in block.pairs)
            body.append(f"<dl>{''.join(facts)}</dl>")
        elif isinstance(block, Excerpt):
            table = _table(block, at)
            body.append(f'<div class="pair">{table}{_beside(block.plots, budget)}</div>' if block.plots else table)
            contents += [(at, block.title, True)] * (len(report.parts) == 1 and not is_folded)
        else:
            body.append(_image(block, budget.take(block)))
    body.insert(1, _contents(contents))
    head = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
        f'<link rel="icon" href="data:,"><title>{html_text(report.title)}</title>'
        f"<style>{_STYLE}</style></head><body><main>"
    )
    return "\n".join([head, *body, "</main></body></html>\n"]).encode("utf-8", "replace")


def _contents(entries: Sequence[tuple[int, str, bool]]) -> str:
    """A narrow page has no margin for the inner entries, which would push the findings out of sight."""
    inner = ' class="inner"'
    links = "".join(f'<a href="#at{at}"{inner * is_inner}>{html_text(text)}</a>' for at, text, is_inner in entries)
    return f'<nav aria-label="Contents"><b>Contents</b>{links}</nav>'


def _prose(block: Prose) -> str:
    if block.kind == "code":
        return f"<pre>{escape(block.texts[0])}</pre>"
    texts = list(map(html_note, block.texts))
    if block.kind == "list":
        return f"<ul>{''.join(f'<li>{text}</li>' for text in texts)}</ul>"
    return f'<p class="warning"><b>Warning.</b> {texts[0]}</p>' if block.kind == "warning" else f"<p>{texts[0]}</p>"


def _table(table: Excerpt, at: int) -> str:
    """A long one is folded by the style for screens alone, so that it prints whole."""
    columns, footnotes = table.shown()
    count = len(columns[0].cells) if columns else 0
    grid = html_grid(columns, ' class="text"', "")
    body = f'<div class="scroll">{grid}</div>' if count else ""
    if count > _LONGEST_OPEN and not any(map(is_aligned_on_point, columns)):  # a summary ends in its errors and tests
        body += f"<details><summary>Show or hide the other {count - _ABOVE_THE_FOLD:,} rows</summary></details>"
    foot = f"<figcaption>{html_text(' '.join(footnotes))}</figcaption>" * bool(footnotes)
    whole = ' class="whole"' * (count <= 25)
    return f'<figure id="at{at}"{whole}><b>{html_text(table.title)}</b>{body}{foot}</figure>'


def _beside(plots: Sequence[Plot], budget: PictureBudget) -> str:
    """The plots go below a table that would leave them less than their size on paper."""
    pictures = [budget.take(plot) for plot in plots]
    least = max((100 * picture.wide * picture.on_paper for picture in pictures if picture), default=0)
    return f'<div style="flex-basis:max(25rem,{least:.0f}px)">{"".join(map(_image, plots, pictures))}</div>'


def _image(plot: Plot, picture: Picture | None) -> str:
    if picture is None:
        return f"<p>{html_text(left_out(plot))}</p>"
    size = f'width="{100 * picture.wide:.0f}" height="{100 * picture.high:.0f}"'
    source = f"data:image/png;base64,{b64encode(picture.png).decode()}"
    return (
        f'<figure class="whole"><img {size} alt="{html_text(plot.name)}" src="{source}">'
        f"<figcaption>{html_text(plot.caption)}</figcaption></figure>"
    )
