"""Claims, the papermill batch, plots and HTML reports."""
