"""The refraction coefficient that follows from Ostrovsky's refractive index of air."""

from plumbnet.models.refraction import refraction_coefficient
from plumbnet.studies.papers.table import Compared, PaperTable

# Height in metres, pressure in hPa and temperature in K of the standard atmosphere.
_AIRS = ((0, 1013.25, 288.15), (1500, 845.56, 278.40), (3000, 701.09, 268.65))
_GRADIENTS_K_PER_M = (-0.1, -0.0342, -0.0098, -0.0065, 0.0, 0.1)
_NOTE = (
    "k = 502 P / T^2 (0.0342 + dT/dh), from n - 1 = 78.85e-6 P / T in air at rest, for the pressure and "
    "temperature of the standard atmosphere. Dry air that is well mixed has a gradient of -0.0098 K/m, and "
    "the free atmosphere -0.0065 K/m. The paper prints no values to compare."
)


def tables() -> list[PaperTable]:
    rows: list[list[str | Compared]] = []
    for height_m, pressure_hpa, temperature_k in _AIRS:
        coefficients = refraction_coefficient(pressure_hpa, temperature_k, _GRADIENTS_K_PER_M).tolist()
        label = f"{height_m}, {pressure_hpa:.2f}, {temperature_k:.2f}"
        rows.append([label, *(Compared(each, ".3f") for each in coefficients)])
    headings = ["h m, P hPa, T K", *(f"{gradient:g} K/m" for gradient in _GRADIENTS_K_PER_M)]
    title = "Ostrovsky: the refraction coefficient by temperature gradient"
    return [PaperTable("refraction", title, headings, rows, _NOTE)]
