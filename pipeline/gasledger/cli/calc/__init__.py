"""`gasledger calc`: calculators for one operating point. Each imports its physics only when it runs."""

import typer

from gasledger.cli.calc import budget, differential, film, gas, ultrasonic

app = typer.Typer(help="Calculators. Write every quantity with its unit, as in --bore 200mm.", no_args_is_help=True)
app.command("gas")(gas.gas)
app.command("budget")(budget.budget)
app.command("ovality")(ultrasonic.ovality)
app.command("frequency-meter")(ultrasonic.frequency_meter)
app.command("nozzle")(differential.nozzle)
app.command("film-flow")(film.film_flow)
app.command("film-tube")(film.film_tube)
