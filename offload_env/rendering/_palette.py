"""Colours that stay apart under colour blindness, from Okabe and Ito's palette and from Paul Tol's."""

BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, WINE = "#CC79A7", "#56B4E9", "#000000", "#882255"
INDIGO, OLIVE, TEAL, SAND, GREY, BROWN = "#332288", "#999933", "#44AA99", "#DDCC77", "#888888", "#663333"
ROSE = "#CC6677"
