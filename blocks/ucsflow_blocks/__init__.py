"""The radio library: blocks for unsourced random access, and the functions behind them."""
