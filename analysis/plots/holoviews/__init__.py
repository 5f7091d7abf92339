"""Building one panel of a plot with HoloViews and hvPlot, and showing it in a notebook."""
