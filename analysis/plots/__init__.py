"""The public plots, one to a file. Each returns a HoloViews object that is styled for Bokeh."""
