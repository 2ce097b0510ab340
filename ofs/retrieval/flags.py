"""Why a sounding has no result, or a doubtful one."""

import enum


class Flag(enum.IntFlag):
    """The bits of a sounding's flag, which is 0 for a good fit. Only one with POOR_FIT alone keeps its values."""

    MISSING = 1
    NEGATIVE = 2
    SATURATED = 4
    NIGHT = 8
    BAD_GEOMETRY = 16
    POOR_FIT = 32
    NO_FIT = 64


MEANINGS = {
    Flag.MISSING: "a signal is missing",
    Flag.NEGATIVE: "a signal is negative, or all are 0",
    Flag.SATURATED: "a pixel saturates",
    Flag.NIGHT: "the sun is too low, or has set",
    Flag.BAD_GEOMETRY: "an angle or the pressure is missing or out of range",
    Flag.POOR_FIT: "χ² is too large for the assumed errors",
    Flag.NO_FIT: "the fit does not converge, or ends at a bound",
}
