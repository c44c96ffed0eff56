"""The usual comparison. The command's help needs these without the rest."""

PROFILE = "cai2017-tlc"
PE_CYCLES = 2000
DAYS = 365
WORD_LINES = 192
LOSS_RATE = 0.01
