"""Critical temperature (K), critical pressure (Pa) and acentric factor, as the Python package chemicals lists them."""

CRITICAL_POINTS: dict[str, tuple[float, float, float]] = {
    "methane": (190.564, 4599200.0, 0.01142),
    "ethane": (305.322, 4872200.0, 0.0995),
    "propane": (369.89, 4251200.0, 0.1521),
    "isobutane": (407.81, 3629000.0, 0.184),
    "n_butane": (425.125, 3796000.0, 0.201),
    "isopentane": (460.35, 3378000.0, 0.2274),
    "n_pentane": (469.7, 3367500.0, 0.251),
    "n_hexane": (507.82, 3044100.0, 0.3),
    "n_heptane": (540.2, 2735730.0, 0.349),
    "n_octane": (568.74, 2483590.0, 0.398),
    "n_nonane": (594.55, 2281000.0, 0.4433),
    "n_decane": (617.7, 2103000.0, 0.4884),
    "benzene": (562.02, 4907277.0, 0.211),
    "toluene": (591.75, 4126300.0, 0.2657),
    "nitrogen": (126.192, 3395800.0, 0.0372),
    "carbon_dioxide": (304.1282, 7377300.0, 0.22394),
    "hydrogen_sulfide": (373.1, 9000000.0, 0.1005),
    "hydrogen": (33.145, 1296400.0, -0.219),
    "helium": (5.1953, 228320.0, -0.3836),
    "oxygen": (154.581, 5043000.0, 0.0222),
    "argon": (150.687, 4863000.0, -0.00219),
    "carbon_monoxide": (132.86, 3494000.0, 0.0497),
}

# By number of carbon atoms. Each stands for the hydrocarbons of its size that are not listed above.
ALKANES = (
    *("methane", "ethane", "propane", "n_butane", "n_pentane"),
    *("n_hexane", "n_heptane", "n_octane", "n_nonane", "n_decane"),
)
