"""Pages and exports of a line's results."""

from hil.reporting.production.pages import certificate_page, history_page, statistics_page

__all__ = ["certificate_page", "history_page", "statistics_page"]
