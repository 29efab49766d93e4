"""The frame and the style of the report's page."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from html import escape

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1f2328; background: #fff; max-width: 72rem; margin: 2rem auto;
  padding: 0 1rem; }
h1 { margin-bottom: .5rem; overflow-wrap: anywhere; }
h2 { margin-top: 2.2rem; padding-bottom: .2rem; border-bottom: 1px solid #d1d9e0; break-after: avoid; }
nav a { margin-right: 1.2rem; color: #0b5cad; text-decoration: none; }
.met, .missed, .warning { padding: .5rem .8rem; border-left: 4px solid #2c8a4b; background: #eef8f1; }
.missed { border-color: #c62828; background: #fdeeee; font-weight: 600; }
.warning { border-color: #b26a00; background: #fff6e5; }
.pictures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)); gap: .5rem 1.5rem; }
.pictures img { width: 100%; break-inside: avoid; }
.tables { display: flex; flex-wrap: wrap; gap: 1.2rem 2.5rem; margin: 1rem 0; }
.tables p { flex-basis: 100%; margin: 0; }
.tables div { max-width: 100%; overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }
caption { text-align: left; font-weight: 600; padding: .2rem .6rem; }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #e6eaee; }
th { color: #59636e; font-weight: 500; vertical-align: bottom; }
pre { background: #f6f8fa; padding: 1rem; overflow-x: auto; font-size: 13px; }
footer { margin-top: 2rem; color: #59636e; font-size: 13px; }
"""


def page(
    title: str, verdict: str, is_met: bool, warnings: Iterable[str], chapters: Mapping[str, str], footer: str
) -> str:
    """The chapters' bodies are HTML; all else is text."""
    notes = "".join(f'<p class="warning">Warning: {escape(text)}</p>\n' for text in warnings)
    links = "".join(f'<a href="#c{k}">{escape(name)}</a> ' for k, name in enumerate(chapters))
    body = "\n".join(f'<h2 id="c{k}">{escape(name)}</h2>\n{html}' for k, (name, html) in enumerate(chapters.items()))
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<style>{STYLE}</style>
</head>
<body>
<h1>{escape(title)}</h1>
<p class="{"met" if is_met else "missed"}">{escape(verdict)}</p>
{notes}<nav>{links}</nav>
{body}
<footer>{escape(footer)}</footer>
</body>
</html>
"""
