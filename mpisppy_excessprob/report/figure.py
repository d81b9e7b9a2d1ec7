"""A matplotlib figure that needs no pyplot."""

import io
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure


class PlainFigure(Figure):
    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        # Publishers refuse the default, Type 3.
        with rc_context({"pdf.fonttype": 42}):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """Notebooks draw figures by themselves only once pyplot has been used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=110)
        return picture.getvalue()
