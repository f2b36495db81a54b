"""What only the book's pages need: the paper's numbers, the comparison with them, and display.

The rest of the library never imports this package. It follows the chapters, and is not part of
the stable interface.
"""

from gmmf._report.labels import COLOURS, LABELS
from gmmf.book.display import num, pct, table

__all__ = ["COLOURS", "LABELS", "num", "pct", "table"]
