"""Other names of the components, separated by bars. Case, spaces and punctuation do not count."""

ALIASES = {
    "methane": "C1|CH4|метан",
    "ethane": "C2|C2H6|етан|этан",
    "propane": "C3|C3H8|nC3|n-propane|пропан",
    "isobutane": "2-methylpropane|methylpropane",
    "isopentane": "2-methylbutane|methylbutane",
    "neopentane": "2,2-dimethylpropane|dimethylpropane",
    "n_hexane": "hexanes|гексани|гексаны",
    "n_heptane": "heptanes|гептани|гептаны",
    "n_octane": "octanes|октани|октаны",
    "n_nonane": "nonanes|нонани|нонаны",
    "n_decane": "decanes|декани|деканы",
    "2_methylpentane": "isohexane|i-hexane|iC6|2-метилпентан",
    "3_methylpentane": "3-метилпентан",
    "2_2_dimethylbutane": "neohexane",
    "ethylene": "ethene|C2H4|етилен|этилен",
    "propylene": "propene|C3H6|пропілен|пропилен",
    "1_butene": "but-1-ene",
    "isobutylene": "isobutene|2-methylpropene",
    "propadiene": "allene",
    "acetylene": "ethyne|C2H2|ацетилен",
    "cyclopentane": "циклопентан",
    "cyclohexane": "циклогексан",
    "benzene": "C6H6|бензол|бензен",
    "toluene": "C7H8|methylbenzene|толуол|толуен",
    "methanol": "CH3OH|MeOH|метанол",
    "methanethiol": "CH3SH|methyl mercaptan|метилмеркаптан",
    "hydrogen": "H2|водень|водород",
    "water": "H2O|water vapour|water vapor|вода|водяна пара|водяной пар",
    "hydrogen_sulfide": "H2S|сірководень|сероводород",
    "ammonia": "NH3|аміак|аммиак",
    "hydrogen_cyanide": "HCN",
    "carbon_monoxide": "CO|оксид вуглецю|монооксид вуглецю|оксид углерода|монооксид углерода|чадний газ|угарный газ",
    "carbonyl_sulfide": "COS",
    "carbon_disulfide": "CS2|сірковуглець|сероуглерод",
    "helium": "He|гелій|гелий",
    "neon": "Ne|неон",
    "argon": "Ar|аргон",
    "nitrogen": "N2|азот",
    "oxygen": "O2|кисень|кислород",
    "carbon_dioxide": (
        "CO2|діоксид вуглецю|двоокис вуглецю|вуглекислий газ|диоксид углерода|двуокись углерода|углекислый газ"
    ),
    "sulfur_dioxide": "SO2|діоксид сірки|диоксид серы",
    "c6_plus": (
        "nC6+|C6H14+|hexane+|hexanes+|n-hexane+|C6 and heavier|hexanes and heavier|гексан+|гексани+|гексаны+"
        "|гексан+вищі|гексани+вищі|гексан та вищі|гексани та вищі|гексан+высшие|гексаны+высшие|гексаны и высшие|C6+вищі"
        "|C6+высшие"
    ),
}

# The alkanes by their number of carbon atoms.
PLAIN_NAMES = {
    4: "butane|C4|C4H10|бутан",
    5: "pentane|C5|C5H12|пентан",
    6: "hexane|C6|C6H14|гексан",
    7: "heptane|C7|C7H16|гептан",
    8: "octane|C8|C8H18|октан",
    9: "nonane|C9|C9H20|нонан",
    10: "decane|C10|C10H22|декан",
    11: "undecane|C11|C11H24",
    12: "dodecane|C12|C12H26",
    13: "tridecane|C13|C13H28",
    14: "tetradecane|C14|C14H30",
    15: "pentadecane|C15|C15H32",
}

_NORMAL = ("", "n", "normal", "н")
_ISO = ("i", "iso", "ізо", "изо", "и")

# An isomer's mark may stand before or after the plain name: iC4, C4i.
PREFIXED_NAMES: dict[str, tuple[tuple[str, ...], int]] = {
    **{f"n_{names.split('|')[0]}": (_NORMAL, carbons) for carbons, names in PLAIN_NAMES.items()},
    "isobutane": (_ISO, 4),
    "isopentane": (_ISO, 5),
    "neopentane": (("neo", "нео"), 5),
}
