"""Other words for units: those that are read as well, and advice on those that are not."""

import re

# The usual names of a hundredth of a currency. Any other is `c` and its code: cAUD.
HUNDREDTHS = {
    **dict.fromkeys(("ct", "Ct", "cent", "Cent", "Eurocent", "eurocent"), "EUR"),
    **dict.fromkeys(("pence", "GBp"), "GBP"),
    "¢": "USD",
    "Rappen": "CHF",
    "öre": "SEK",
}
_NAMES = {
    "s": "secs?|seconds?",
    "min": "mins|minutes?",
    "h": "hrs?|hours?|std",
    "d": "days?",
    "week": "weeks",
    "year": "years|yrs?",
    "L": "lit(?:er|re)s?",
    "t": "tonnes?",
    "%": "percent|pct|prozent",
    "degC": "(?:°|deg(?:ree)?s?|grad)?[ _.]*celsius|(?:deg(?:ree)?s?|grad)[ _.]+c|degrees?c",
    "degF": "(?:°|deg(?:ree)?s?)?[ _.]*fahrenheit|deg(?:ree)?s?[ _.]+f|degrees?f",
    "kW": "kilowatts?",
    "MW": "megawatts?",
    "W": "watts?",
    "EUR": "euros?",
    "K": "kelvin",
    "m2": r"sq\.? ?m|qm|square met(?:er|re)s?",
    "m3": "cbm|cubic met(?:er|re)s?",
    "cm^2": "cm[2²]",
    "km^2": "km[2²]",
    "kWh": "kilowatt[- ]?hours?",
    "MWh": "megawatt[- ]?hours?",
    "Wh": "watt[- ]?hours?",
    "J": "joules?",
}
# What a power, an energy or a mass is of: kWth, MWh_el, kWp, gCO2eq.
_LABELLED = re.compile(
    r"((?i:[kMG]Wh?)|Wh?)[_ ]?(?i:th|el|e|t|p|peak|ac|dc)"
    r"|([kM]?t|k?g)[_ ]?(?i:co[2₂](?:[-_ ]?(?:eq|e))?|nox)"
)
_EURO_CENT = r"^(?:ct?\.? ?(?:€|EUR)|(?:€|EUR|Euro) ?-?(?:ct?|[cC]ents?)|[cC]t\.|CT|CENT)(?=\s*(?:/|$))"
# As science writes a divisor: W m-2, J.cm^-2, Wm-2.
_NEGATIVE_POWER = re.compile(r"(?:(?<=\S)[ .·*]|(?<=Wh)|(?<=[WJ])(?!h))([a-zK]{1,3})\^?-([123¹²³])(?!\d)")
_ADVICE = {
    "(?i:[kM]?VAh?)": "only active power counts: multiply the apparent power by the power factor",
    "(?i:[kM]?varh?)": "this is reactive power, which a plant does not model: choose the active power",
    "C|F": "write degC or degF for a temperature, and K for a difference",
    r"c|[cC]ents|Rp\.?|øre|snt": "name the currency of this hundredth: cEUR, cUSD, cAUD, cCHF, cDKK",
    "(?i:therms?)": "a therm is 0.1 MMBtu: read plain numbers, and multiply by that",
    "months?": "its length varies, so write it in days, or as a share of a year: 30 d",
    "[NS]m[3³]": "write m3; to make it an energy, multiply by a heating value in kWh/m3",
}


def symbol_for(word: str) -> str | None:
    """The symbol of a unit that is written out, or that bears a label."""
    if labelled := _LABELLED.fullmatch(word):
        return labelled[1] or labelled[2]
    return next((symbol for symbol, names in _NAMES.items() if re.fullmatch(names, word, re.I)), None)


def advice_on(word: str) -> str:
    if symbol := symbol_for(word):
        return f"write {symbol}"
    return next((advice for words, advice in _ADVICE.items() if re.fullmatch(words, word)), "")


def _as_divisor(match: re.Match[str]) -> str:
    power = "123"["123¹²³".index(match[2]) % 3]
    return f"/{match[1]}" + ("" if power == "1" else f"^{power}")


def in_symbols(text: str) -> str:
    """A data file's unit as a plant file would write it, but for the letter case."""
    text = text.strip().removeprefix("in ").replace("℃", "°C").replace("° ", "°")
    text = re.sub(r"\s+(?:per|pro)\s+", "/", text).replace("**", "^").replace("⁻", "-")
    text = _NEGATIVE_POWER.sub(_as_divisor, text)
    text = re.sub(_EURO_CENT, "ct", text)
    return re.sub(r"[^*/()^·]+", lambda factor: symbol_for(factor[0].strip()) or factor[0], text)
