"""What DATRAS's codes mean, and what is done with each. The vocabularies are ICES's."""

HAUL_VALIDITY = {
    "V": "valid",
    "S": "a standard haul",
    "A": "valid, but additional to the index's hauls",
    "C": "a calibration haul",
    "N": "no oxygen at the bottom",
    "M": "a midwater haul",
    "P": "partly valid",
    "I": "invalid",
}
# Lengths under these values of SpecVal do not stand for the haul's catch.
UNUSABLE_RECORDS = {
    "0": "invalid",
    "3": "an incomplete length composition",
    "9": "not for ICES's data products",
}
# 1 and 10 have lengths, and so has 2 for the species that are assessed, which aged ones are.
# 4 to 8 have only a count, a weight, a volume or a presence.
USABLE_RECORDS = ("1", "2", "10", "4", "5", "6", "7", "8", "V", "")

PLUS_GROUP = "9"  # The LngtCode of fish of some length or more. It has no unit.
PER_CM = {".": 10.0, "0": 10.0, "1": 1.0, "2": 1.0, "5": 1.0}
WIDTHS = {".": 0.1, "0": 0.5, "1": 1.0, "2": 2.0, "5": 5.0}  # Of a length class, in cm.
DATA_TYPES = {"r": "haul", "s": "haul", "p": "haul", "c": "hour"}
