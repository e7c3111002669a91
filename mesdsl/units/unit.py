"""The closed list of units. Inside, every value is in kWh, hours, kilograms, kelvin, metres and money."""

import re
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

from mesdsl.errors import suggest
from mesdsl.mistakes import Mistake
from mesdsl.units.spellings import HUNDREDTHS, advice_on, in_symbols


@dataclass(frozen=True)
class Dimension:
    """Powers of the base units. Each currency is a base of its own."""

    powers: tuple[tuple[str, int], ...] = ()

    @classmethod
    def of(cls, **powers: int) -> Self:
        return cls(tuple(sorted((base, power) for base, power in powers.items() if power)))

    def __mul__(self, other: "Dimension") -> "Dimension":
        powers = dict(self.powers)
        for base, power in other.powers:
            powers[base] = powers.get(base, 0) + power
        return Dimension.of(**powers)

    def __truediv__(self, other: "Dimension") -> "Dimension":
        return self * other**-1

    def __pow__(self, exponent: float) -> "Dimension":
        if any(power * exponent % 1 for _, power in self.powers):
            raise Mistake(f"{self.describe()} cannot be raised to the power {exponent:g}")
        return Dimension.of(**{base: int(power * exponent) for base, power in self.powers})

    @cached_property
    def currencies(self) -> list[str]:
        return [base for base, _ in self.powers if base in CURRENCIES]

    def in_money(self) -> "Dimension":
        """The same, with `money` in place of any currency."""
        result = RATIO
        for base, power in self.powers:
            result *= Dimension.of(**{"money" if base in CURRENCIES else base: power})
        return result

    def __str__(self) -> str:
        """The base unit, as a plant file would spell it."""
        powers = dict(self.powers)
        if powers.get("kWh", 0) * powers.get("h", 0) < 0:
            powers["kW"] = powers.pop("kWh")
            powers["h"] += powers["kW"]
        above, below = (
            [base + (f"^{abs(n)}" if abs(n) > 1 else "") for base, n in powers.items() if n * sign > 0]
            for sign in (1, -1)
        )
        divisor = f"/({'*'.join(below)})" if len(below) > 1 else "".join(f"/{base}" for base in below)
        return ("*".join(above) or "1") + divisor if self.powers else "ratio"

    def describe(self) -> str:
        if not self.powers:
            return "a plain number"
        return f"{_KINDS.get(self.in_money(), 'a quantity')} ({self})"


RATIO = Dimension()
ENERGY = Dimension.of(kWh=1)
TIME = Dimension.of(h=1)
MASS = Dimension.of(kg=1)
TEMPERATURE = Dimension.of(K=1)
LENGTH = Dimension.of(m=1)
MONEY = Dimension.of(money=1)
POWER = ENERGY / TIME
MASS_FLOW = MASS / TIME

_KINDS = {
    ENERGY: "an energy",
    POWER: "a power",
    TIME: "a duration",
    MASS: "a mass",
    MASS_FLOW: "a mass flow",
    TEMPERATURE: "a temperature",
    LENGTH: "a length",
    LENGTH**2: "an area",
    LENGTH**3: "a volume",
    MONEY: "an amount of money",
    MONEY / TIME: "money per time",
    MONEY / ENERGY: "a price of energy",
    MONEY / MASS: "a price of mass",
    RATIO / TIME: "a rate",
}


@dataclass(frozen=True)
class Unit:
    text: str
    scale: float
    dimension: Dimension
    offset: float = 0.0  # only a temperature scale has one

    @property
    def reported(self) -> "Unit":
        """The unit of results, which give a ratio as a fraction."""
        return Unit("ratio", 1.0, RATIO) if self.dimension == RATIO else self


_JOULE = 1 / 3.6e6
_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
SYMBOLS: dict[str, tuple[float, Dimension]] = {
    **{f"{prefix}W": (size / 1e3, POWER) for prefix, size in _PREFIXES.items()},
    **{f"{prefix}Wh": (size / 1e3, ENERGY) for prefix, size in _PREFIXES.items()},
    **{f"{prefix}J": (size * _JOULE, ENERGY) for prefix, size in _PREFIXES.items()},
    "Btu": (1055.056 * _JOULE, ENERGY),
    "MMBtu": (1055.056e6 * _JOULE, ENERGY),
    "s": (1 / 3600, TIME),
    "min": (1 / 60, TIME),
    "h": (1.0, TIME),
    "d": (24.0, TIME),
    "week": (168.0, TIME),
    "year": (8760.0, TIME),  # 365 days
    "mg": (1e-6, MASS),
    "g": (1e-3, MASS),
    "kg": (1.0, MASS),
    "t": (1e3, MASS),
    "kt": (1e6, MASS),
    "Mt": (1e9, MASS),
    "K": (1.0, TEMPERATURE),
    "degC": (1.0, TEMPERATURE),
    "degF": (5 / 9, TEMPERATURE),
    "mm": (1e-3, LENGTH),
    "cm": (1e-2, LENGTH),
    "m": (1.0, LENGTH),
    "km": (1e3, LENGTH),
    "m2": (1.0, LENGTH**2),
    "m3": (1.0, LENGTH**3),
    "L": (1e-3, LENGTH**3),
    "Pa": (_JOULE, ENERGY / LENGTH**3),
    "hPa": (1e2 * _JOULE, ENERGY / LENGTH**3),
    "kPa": (1e3 * _JOULE, ENERGY / LENGTH**3),
    "mbar": (1e2 * _JOULE, ENERGY / LENGTH**3),
    "bar": (1e5 * _JOULE, ENERGY / LENGTH**3),
    "%": (0.01, RATIO),
    "ratio": (1.0, RATIO),
    "money": (1.0, MONEY),
}
_OFFSETS = {"degC": 273.15, "degF": 459.67 * 5 / 9}
_SPELLINGS = {
    "°C": "degC",
    "ºC": "degC",  # the ordinal sign, which looks the same
    "°F": "degF",
    "m²": "m2",
    "m³": "m3",
    "l": "L",
    "€": "EUR",
    "$": "USD",
    "£": "GBP",
}
_CODES = """
AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BOV BRL BSD BTN BWP BYN BZD CAD
CDF CHE CHF CHW CLF CLP CNY COP COU CRC CUC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS
GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD
KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MXV MYR MZN NAD NGN NIO NOK NPR
NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SLL SOS SRD SSP STN
SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD USN UYI UYU UYW UZS VED VES VND VUV WST XAF XCD
XCG XOF XPF YER ZAR ZMW ZWG ZWL
"""
CURRENCIES = frozenset(_CODES.split())  # ISO 4217
_HUNDREDTHS = {f"c{code}": code for code in CURRENCIES} | HUNDREDTHS
# The symbols that mean nothing else in another letter case, unlike mg (Mg) or Mt (mt, a metric ton).
_ANY_CASE = {
    symbol.lower(): symbol
    for symbol in (
        *(symbol for symbol, (_, dimension) in SYMBOLS.items() if dimension in (POWER, ENERGY)),
        *("kg", "m2", "m3", "m²", "m³", "min", "degC", "degF", "bar", "hPa", "kPa"),
        *CURRENCIES,
    )
}

_SYMBOL = r"[^*/()^]+(?:\^-?\d)?"
_FACTOR = rf"(?:{_SYMBOL}|\({_SYMBOL}(?:[*/]{_SYMBOL})*\))"


@cache
def parse_unit(text: str) -> Unit:
    spelt = re.sub(r"\s*([*/()])\s*", r"\1", text.strip().replace("·", "*"))
    if not re.fullmatch(rf"{_FACTOR}(?:[*/]{_FACTOR})*", spelt):
        raise Mistake(f"cannot read the unit '{text}'", "write it like kW, EUR/MWh or kJ/(kg*K)")
    # A `p` elsewhere is more likely a name that lacks its spaces, as in `5 kW*p`.
    scale, dimension = _multiply(re.sub("^p/", "pence/", spelt), text)
    # Within a compound such as kW/degC, a degree is a difference and has no offset.
    alone = spelt.strip("()")
    return Unit(spelt, scale, dimension, _OFFSETS.get(_SPELLINGS.get(alone, alone), 0.0))


def parse_file_unit(text: str) -> Unit:
    """Files spell `Eur/MWh`, `KW` and `kWh_th`, and `-` for no unit."""
    if text.strip() in ("", "-"):
        return parse_unit("ratio")
    return parse_unit(re.sub(r"\w+", lambda word: _usual_case(word[0]), in_symbols(text)))


def _usual_case(symbol: str) -> str:
    if symbol.lower() in ("mw", "mwh", "mj") and symbol[0] == "m":
        raise Mistake(f"the unit '{symbol}' may mean milli or mega", "write MW, MWh or MJ for mega")
    return symbol if symbol in _HUNDREDTHS else _ANY_CASE.get(symbol.lower(), symbol)


def _multiply(factors: str, text: str) -> tuple[float, Dimension]:
    scale, dimension = 1.0, RATIO
    for operator, factor in re.findall(rf"([*/]?)({_FACTOR})", factors):
        size, kind = _multiply(factor[1:-1], text) if factor[0] == "(" else _symbol(factor, text)
        exponent = -1 if operator == "/" else 1
        scale, dimension = scale * size**exponent, dimension * kind**exponent
        if not 1e-100 < scale < 1e100:
            raise Mistake(f"the unit '{text}' is too large or too small")
    return scale, dimension


def _symbol(factor: str, text: str) -> tuple[float, Dimension]:
    symbol, _, exponent = factor.partition("^")
    symbol = _SPELLINGS.get(symbol, symbol)
    if symbol in CURRENCIES:
        size, dimension = 1.0, Dimension.of(**{symbol: 1})
    elif symbol in _HUNDREDTHS:
        size, dimension = 0.01, Dimension.of(**{_HUNDREDTHS[symbol]: 1})
    elif symbol == "1":
        size, dimension = 1.0, RATIO
    elif symbol in SYMBOLS:
        size, dimension = SYMBOLS[symbol]
    else:
        raise Mistake(f"unknown unit '{symbol}'", _hint(symbol, text))
    return size ** int(exponent or 1), dimension ** int(exponent or 1)


def _hint(symbol: str, text: str) -> str:
    if advice := advice_on(symbol):
        return advice
    for known in [*SYMBOLS, *CURRENCIES]:
        if known.lower() == symbol.lower():
            if {known[0], symbol[0]} == {"m", "M"} and known[1:] in SYMBOLS:
                return f"m means milli and M mega; '{known}' is the one that is known"
            return f"did you mean '{known}'?"
    if operator := re.search(rf"([*/])\(?{re.escape(symbol)}", text):
        return f"if '{symbol}' is a name, put spaces round the '{operator[1]}'"
    if symbol[0] in "nuµμmcdhkMGTP" and symbol[1:] in SYMBOLS:  # the nearest name would be of another size
        return f"'{symbol[1:]}' is known, but not with this prefix: convert the number"
    return suggest(symbol, SYMBOLS) or f"if '{symbol}' is a name, put an operator or a comma before it"


def show(value: float, unit: Unit) -> str:
    """A value in base units as text in `unit`."""
    number = f"{(value - unit.offset) / unit.scale:.6g}"
    return number if unit.text == "ratio" else f"{number} {unit.text}"
