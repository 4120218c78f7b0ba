"""Redraws docs/pictures by running the examples. Each figure that a page shows goes to its next picture.

python docs/tools/draw_pictures.py  (needs `pip install kaleido` and a Chromium)
"""

import contextlib
import re
import tempfile
from pathlib import Path
from unittest import mock

import plotly.graph_objects as go

DOCS = Path(__file__).resolve().parents[1]


def draw(page: Path) -> None:
    text = page.read_text("utf-8")
    pictures = re.findall(r"\]\((pictures/[^)]+)\)", text)
    if not pictures:
        return
    code = "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
    with (
        mock.patch.object(go.Figure, "show", autospec=True) as show,
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
    ):
        exec(code, {})
    for picture, shown in zip(pictures, show.call_args_list, strict=True):
        shown.args[0].write_image(DOCS / picture, width=900)


if __name__ == "__main__":
    for page in sorted(DOCS.glob("*.md")):
        draw(page)
