"""A report outside Python: as plain values, as a tidy table, and as a page for a reviewer.

`figures` and `assumptions` gather what a report holds, also for the plots. `data` gives the values
and the table. `page` puts the sentences of `findings` and the pictures of `svg` into `markup`.
"""

from collections.abc import Callable

from strategic_core import Report
from strategic_plugins._reports.data import as_dict, as_frame
from strategic_plugins._reports.page import as_html

FORMATS: dict[str, Callable[[Report], object]] = {
    "dict": as_dict,
    "frame": as_frame,
    "html": as_html,
}
