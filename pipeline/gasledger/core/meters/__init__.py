"""Flow meters: from what each kind records to the flow at working conditions."""

from gasledger.core.arrays import Floats

Values = Floats | float
