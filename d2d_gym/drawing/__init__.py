"""Pictures, tables, reports and films. Matplotlib is imported only when something is drawn."""

from .films import check_film, write_film
from .reports.cells import interval_text, milliseconds
from .reports.charts import Curve
from .reports.files import REPORT_FILES, write_report
from .reports.layout import aligned
from .reports.table import format_table

__all__ = [
    "REPORT_FILES",
    "Curve",
    "aligned",
    "check_film",
    "format_table",
    "interval_text",
    "milliseconds",
    "write_film",
    "write_report",
]
