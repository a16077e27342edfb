from ._plot import draw as draw, plot as plot
