"""The sections that pages are put together from. They import blocks and charts, and no page."""
