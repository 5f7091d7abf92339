"""The fonts, line widths and file settings of saved figures."""

import io
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",  # text stays editable
    "svg.hashsalt": "vaxsweep",
    "text.usetex": False,
}


class PaperFigure(Figure):
    """A matplotlib Figure that saves with this package's fonts and shows as a PNG in a notebook."""

    def savefig(self, *args: Any, **options: Any) -> None:
        with mpl.rc_context(STYLE):
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=122)
        return image.getvalue()
