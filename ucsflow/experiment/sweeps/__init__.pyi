from ._axes import as_setting as as_setting, parse_axes as parse_axes
from ._compare import (
    Comparison as Comparison,
    compare as compare,
    prepare_comparison as prepare_comparison,
    run_comparison as run_comparison,
)
from ._curves import Layer as Layer, label_of as label_of
from ._rounding import rounded as rounded
from ._sweep import Sweep as Sweep, keeping as keeping, search as search, sweep as sweep
from ._sweep_file import (
    PlotOptions as PlotOptions,
    Reference as Reference,
    SweepDocument as SweepDocument,
    SweepFile as SweepFile,
    find_sweep_file as find_sweep_file,
)
