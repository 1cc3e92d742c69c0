"""A report as one web page, with no script and nothing to fetch."""

from base64 import b64encode
from html import escape

from splitplot.display.caller import either
from splitplot.display.wrapping import printable
from splitplot.reports.document import Excerpt, Facts, Heading, Prose, Report, blocks_of
from splitplot.reports.plots.canvas import Plot, picture

_PICTURE_BYTES = 3_000_000
_STYLE = """
body{font:16px/1.5 system-ui,sans-serif;color:#1c2126;background:#fff;margin:0;overflow-wrap:anywhere}
main{max-width:54rem;margin:auto;padding:1.5rem 1rem 3rem}
h1{font-size:1.7rem;line-height:1.2;margin:.5rem 0 1rem}
h2{font-size:1.25rem;color:#005a8d;border-bottom:1px solid #c9d2d9;margin:2rem 0 .7rem}
h3{font-size:1.05rem;margin:1.5rem 0 .4rem}
ul{padding-left:1.2rem}li{margin:.4rem 0}
dl{display:grid;grid-template-columns:auto 1fr;gap:.25rem 1rem}dt{font-weight:600;white-space:nowrap}dd{margin:0}
.warning{border-left:4px solid #d55e00;background:#fdf1e7;padding:.6rem .8rem}
figure{margin:1.5rem 0}figure>b{display:block;margin-bottom:.3rem}
figcaption{font-size:.85rem;color:#48525b;margin-top:.35rem}
img{max-width:100%;height:auto}
.scroll{overflow-x:auto}
table{border-collapse:collapse;font-size:.9rem;font-variant-numeric:tabular-nums;border-block:2px solid #1c2126}
th,td{padding:.18rem .6rem;text-align:right;white-space:nowrap;vertical-align:top}
th{border-bottom:1px solid #1c2126}tbody tr:nth-child(even){background:#f3f6f8}
.text{text-align:left;white-space:pre-wrap;overflow-wrap:break-word}
pre,code{font-size:.85rem;white-space:pre-wrap}pre{background:#f3f6f8;padding:.7rem}
@media(max-width:30rem){dl{display:block}dd{margin-bottom:.4rem}}
@page{margin:18mm}
@media print{body{font-size:10.5pt}main{max-width:none;padding:0}.scroll{overflow:visible}
table{font-size:8.5pt}th,td{padding:.1rem .35rem}.text{overflow-wrap:anywhere}img{max-height:230mm;object-fit:contain}
h2,h3,figure>b{break-after:avoid}tr,.whole{break-inside:avoid}}
"""


def as_html(report: Report) -> bytes:
    body, room = [], _PICTURE_BYTES
    for block in blocks_of(report, 300, 5_000, plots=True):
        if isinstance(block, Heading):
            body.append(f"<h{block.depth}>{_text(block.text)}</h{block.depth}>")
        elif isinstance(block, Prose):
            body.append(_prose(block))
        elif isinstance(block, Facts):
            body.append(f"<dl>{''.join(f'<dt>{_text(a)}</dt><dd>{_text(b)}</dd>' for a, b in block.pairs)}</dl>")
        elif isinstance(block, Excerpt):
            body.append(_table(block))
        elif room > 0 and (room := room - len(image := _image(block))) > 0:
            body.append(image)
        else:
            body.append(
                f"<p>The plot {_text(block.name)} is left out to keep the page small. "
                f"{either('--plots writes', 'plots() gives')} it.</p>"
            )
    head = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
        f'<link rel="icon" href="data:,"><title>{_text(report.title)}</title><style>{_STYLE}</style></head><body><main>'
    )
    return "\n".join([head, *body, "</main></body></html>\n"]).encode("utf-8", "replace")


def _text(text: str) -> str:
    return escape(printable(text))


def _prose(block: Prose) -> str:
    if block.kind == "code":
        return f"<pre>{escape(block.texts[0])}</pre>"
    split = (text.split("\n") for text in block.texts)
    texts = [_text(first) + "".join(f"<br><code>{_text(line)}</code>" for line in rest) for first, *rest in split]
    if block.kind == "list":
        return f"<ul>{''.join(f'<li>{text}</li>' for text in texts)}</ul>"
    return f'<p class="warning"><b>Warning.</b> {texts[0]}</p>' if block.kind == "warning" else f"<p>{texts[0]}</p>"


def _table(table: Excerpt) -> str:
    columns, footnotes = table.shown()
    kinds = [' class="text"' * column.left for column in columns]
    head, *rows = (
        "".join(f"<{tag}{kind}>{_text(cell)}</{tag}>" for kind, cell in zip(kinds, cells, strict=True))
        for tag, cells in [
            ("th", [column.heading for column in columns]),
            *(("td", list(cells)) for cells in zip(*(column.cells for column in columns), strict=True)),
        ]
    )
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    grid = f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
    whole = ' class="whole"' * (len(rows) <= 25)
    foot = f"<figcaption>{_text(' '.join(footnotes))}</figcaption>" * bool(footnotes)
    return f"<figure{whole}><b>{_text(table.title)}</b>{grid * bool(rows)}{foot}</figure>"


def _image(plot: Plot) -> str:
    figure = plot.draw()
    source, wide = b64encode(picture(figure, "png")).decode(), round(100 * figure.get_figwidth())
    return (
        f'<figure class="whole"><img width="{wide}" alt="{_text(plot.name)}" src="data:image/png;base64,{source}">'
        f"<figcaption>{_text(plot.caption)}</figcaption></figure>"
    )
