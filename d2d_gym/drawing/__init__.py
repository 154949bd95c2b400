"""Pictures, tables, reports and films. A plotting library loads only when it is needed."""

from .films import check_film, write_film
from .reports.charts import Curve
from .reports.files import REPORT_FILES, write_report
from .reports.table import aligned, format_table, interval_text, milliseconds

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
