"""Flow meters: from what each kind records to the flow at working conditions."""
